"""Refuses a setting that the chosen method would ignore, so that nobody believes it was followed."""

from collections.abc import Iterable

from declick.damage.table import TABLE
from declick.errors import SettingsError
from declick.settings import Method, Settings

# The methods that read each section's settings. A kind's own switch follows the table.
_SECTIONS = {
    "detector": (Method.JUDGED, Method.PLAIN, Method.LIVE),
    "judge": (Method.JUDGED, Method.LIVE),
    "thump": (Method.JUDGED,),
    "spikes": (Method.DIGITAL,),
}


def ignored_keys(settings: Settings) -> set[str]:
    """Return the keys whose values make no difference under the method of `settings`."""
    unread = {
        key for key in settings.as_dict() if settings.method not in _SECTIONS.get(key.split(".")[0], Method)
    }
    switches = {each.switch for each in TABLE if each.switch and settings.method not in each.methods}
    return unread | switches


def check_honoured(settings: Settings, named: Iterable[str]) -> None:
    """Raise a `SettingsError` if `settings` ask for what their method cannot do.

    A preset file may hold every key, so only those count that the user has `named` besides, and the switches
    that are off by default. To switch off what is not done anyway is no mistake.
    """
    asked = {*named, *(each.switch for each in TABLE if each.switch and not Settings().value(each.switch))}
    for key in sorted(asked & ignored_keys(settings)):
        if settings.value(key) is not False:
            raise SettingsError(f"{key} has no effect with {settings.method.value}; leave one of the two out")
