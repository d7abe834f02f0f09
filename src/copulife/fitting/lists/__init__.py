"""The fit of a long list of parts, at a cost that follows claims plus parts."""
