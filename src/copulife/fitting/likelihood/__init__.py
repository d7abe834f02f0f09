"""The likelihoods of a copula under censoring, and of margins and copula together."""
