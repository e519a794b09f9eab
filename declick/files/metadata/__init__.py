"""What a file holds besides its samples, and how that gets into the output."""
