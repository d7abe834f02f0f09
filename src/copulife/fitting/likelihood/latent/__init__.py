"""The full likelihood of many censored components, as a mean over latent variables."""
