"""From the causes that a table of claims shows to the records that are fitted, and to the rival models."""
