"""Finds, separates and subtracts the tone arm's ring after a scratch."""
