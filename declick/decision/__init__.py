"""Damage or music? The networks, and what is done on their word."""
