"""Settings of the removal of a scratch's thump."""

from dataclasses import dataclass

from declick.settings.section import Section, number, switch


@dataclass(frozen=True, kw_only=True)
class ThumpSettings(Section):
    prefix = "thump."

    enabled: bool = switch(True, "subtract the thump that the ringing tone arm makes after a scratch")
    height_db: float = number(
        10.0, 0, 40, "how far a click must stand above the music's RMS level to be tested for a thump"
    )
