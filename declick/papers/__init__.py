"""The papers' plain method, with their own detectors and interpolation."""
