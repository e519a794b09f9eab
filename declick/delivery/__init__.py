"""Access copies of restored masters: another format, rate or depth, with a manifest, and perhaps as a bag."""
