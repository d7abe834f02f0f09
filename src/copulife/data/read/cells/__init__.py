"""Columns of cells as numbers, dates, statuses and names."""
