"""The page on which any moment of a recording can be heard and corrected, and what serves it."""
