"""The tails that the playback chain draws out of clicks: learning the chain, and subtracting them."""
