"""Settings of the search for digital spikes."""

from dataclasses import dataclass

from declick.settings.section import Section, number


@dataclass(frozen=True, kw_only=True)
class SpikeSettings(Section):
    prefix = "spikes."

    threshold: float = number(7.0, 2, 100, "median absolute deviations that make a sample a suspect")
    longest: int = number(3, 1, 8, "the most neighbouring samples that one bit error spoils")
