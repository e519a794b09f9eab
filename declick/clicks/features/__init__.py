"""What the networks are told about a span and about an event."""
