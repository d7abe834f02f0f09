"""Plots, the HTML page and tables. Nothing is imported here, since Matplotlib is slow to load."""
