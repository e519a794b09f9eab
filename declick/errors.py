"""The errors that a user can cause. Their messages are whole sentences for that user."""


class DeclickError(Exception):
    """A file or an array cannot be processed. The message names it and the cause."""


class SettingsError(DeclickError, ValueError):
    """A setting or a preset is wrong. The message names it and the nearest valid choice."""


class UsageError(DeclickError):
    """What was asked cannot be done whatever the audio holds, as when an output would replace an input."""


def describe(error: BaseException) -> str:
    """The error as one sentence for the user."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) if isinstance(error, DeclickError) else f"{type(error).__name__}: {error}"
