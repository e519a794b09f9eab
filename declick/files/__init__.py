"""Audio files, their metadata, logs and removed audio, and where they may be written."""
