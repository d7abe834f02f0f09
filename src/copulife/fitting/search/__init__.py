"""The maximum of a copula's likelihood over one family."""
