"""What the records show without a family: Kaplan-Meier, Turnbull, ranks, tails and withdrawal."""
