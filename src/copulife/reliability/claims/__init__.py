"""The claims that a fleet will make: its cohorts, their chances, and the prediction interval."""
