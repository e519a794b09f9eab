"""Removes clicks, crackle, pops and scratches from digitised records."""
