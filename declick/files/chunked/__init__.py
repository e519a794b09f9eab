"""The containers that hold plain samples among chunks: WAV, W64, AIFF and CAF."""
