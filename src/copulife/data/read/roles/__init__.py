"""The one place where columns get their roles, from their headings and their values."""
