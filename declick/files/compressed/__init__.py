"""MP3, Ogg, Opus, M4A, WavPack and Monkey's Audio, decoded by PyAV. It is imported only for such a file."""
