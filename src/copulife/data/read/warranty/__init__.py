"""Warranty records: limits, mileages that are unknown, and sales by month."""
