"""The errors that a user can cause. Their messages are whole sentences for that user."""


class DeclickError(Exception):
    """A file or an array cannot be processed. The message names it and the cause."""


class SettingsError(DeclickError, ValueError):
    """A setting or a preset is wrong. The message names it and the nearest valid choice."""
