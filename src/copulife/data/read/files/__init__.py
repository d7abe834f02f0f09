"""Containers and formats: from bytes or a frame to a table of cells."""
