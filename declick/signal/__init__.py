"""Audio as the stages see it: in pairs of channels, levelled, and continued past its ends."""
