"""Settings of the removal of a scratch's thump."""

from dataclasses import dataclass

from declick.settings.section import Section, number, switch


@dataclass(frozen=True, kw_only=True)
class ThumpSettings(Section):
    prefix = "thump."

    enabled: bool = switch(True, "subtract the ring of the tone arm after a scratch")
    height_db: float = number(10.0, 0, 40, "how far above the music's RMS a burst must reach to be a scratch")
