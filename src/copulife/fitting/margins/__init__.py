"""One component's life distribution, fitted alone."""
