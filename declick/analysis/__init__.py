"""What can be told of a recording without changing it."""
