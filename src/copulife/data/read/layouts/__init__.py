"""One module for each layout. Its `recognise` says whether a table is its own, and why; its `read` reads it."""
