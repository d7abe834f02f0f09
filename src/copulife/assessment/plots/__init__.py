"""The points and curves of each plot."""
