"""Claims that reach the records some time after their repairs."""
