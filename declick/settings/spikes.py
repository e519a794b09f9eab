"""Settings of the median filter for digital spikes."""

from dataclasses import dataclass

from declick.settings.section import Section, number


@dataclass(frozen=True, kw_only=True)
class SpikeSettings(Section):
    prefix = "spikes."

    threshold: float = number(5.0, 0, 100, "median absolute deviations that make an outlier")
