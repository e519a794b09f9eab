"""Audio files, their metadata, alarm logs and removed audio, and where they may be written."""
