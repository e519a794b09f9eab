"""Finds where the music changes. The public name of `declick.analysis.segments`."""

from declick.analysis.segments import Change, find_changes

__all__ = ["Change", "find_changes"]
