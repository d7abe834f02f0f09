"""The table of parameters and measures of dependence, with their intervals."""
