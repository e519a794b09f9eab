"""Settings of the papers' detectors, their fusion and their interpolation."""

from dataclasses import dataclass

from declick.settings.section import Section, number


@dataclass(frozen=True, kw_only=True)
class DetectorSettings(Section):
    prefix = "detector."

    threshold: float = number(3.5, 2, 20, "standard deviations of prediction error that raise an alarm")
