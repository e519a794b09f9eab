"""FLAC, after RFC 9639. libsndfile codes the frames; everything around them is done here."""
