"""Settings of the high-order repair."""

from dataclasses import dataclass

from declick.settings.section import Section, number


@dataclass(frozen=True, kw_only=True)
class RepairSettings(Section):
    prefix = "repair."

    longest_ms: float = number(12.0, 0.1, 50, "damage longer than this is left and logged as too-long")
