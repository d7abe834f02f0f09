"""Logs: a row for each failure or planned replacement, or for each life with its start and stop."""
