"""Estimators of the music: what a sample should have been."""
