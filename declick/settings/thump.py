"""Settings of the removal of a scratch's thump."""

from dataclasses import dataclass

from declick.settings.section import Section, switch


@dataclass(frozen=True, kw_only=True)
class ThumpSettings(Section):
    prefix = "thump."

    enabled: bool = switch(True, "subtract the ring of the tone arm after a scratch")
