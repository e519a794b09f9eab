"""MP3, MP2, Ogg Vorbis and Opus. declick finds their frames and their length, and libsndfile decodes them."""

from declick.files.lossy.reader import SUFFIXES, LossyReader, is_lossy

__all__ = ["SUFFIXES", "LossyReader", "is_lossy"]
