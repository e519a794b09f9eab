"""Finds the spans that may be damage, at every rate of the pyramid."""
