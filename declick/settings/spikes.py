"""Settings of the search for digital spikes."""

from dataclasses import dataclass

from declick.settings.section import Section, number


@dataclass(frozen=True, kw_only=True)
class SpikeSettings(Section):
    prefix = "spikes."

    threshold: float = number(
        7.0,
        2,
        100,
        "the interpolation error at which a sample is tested for a bit error, in median absolute deviations",
    )
    longest: int = number(3, 1, 8, "the greatest number of samples in a row that one bit error may spoil")
