"""Audio files, their metadata, and alarm logs."""
