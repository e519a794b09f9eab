"""Damage or music? Finds the edges of each alarm, weighs the evidence, and decides."""
