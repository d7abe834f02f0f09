"""Tests of a fit, and checks of it against its records."""
