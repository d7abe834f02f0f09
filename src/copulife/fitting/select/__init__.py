"""The choice among margins, copulas and structures, and the ensemble of those that the data cannot rule out."""
