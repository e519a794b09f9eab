"""Fits the judge's and the prior's networks."""
