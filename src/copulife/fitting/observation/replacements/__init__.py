"""Parts that are replaced and fail again."""
