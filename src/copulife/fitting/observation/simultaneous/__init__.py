"""Records in which components fail at once more often than by chance: by a shock, or as a precaution."""
