"""From records to estimates: specifications, likelihoods, selection and covariance. Start with `estimate.py`."""
