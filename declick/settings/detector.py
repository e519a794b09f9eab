"""Settings of the papers' detectors, their fusion and their interpolation."""

from dataclasses import dataclass

from declick.settings.section import Section, choice, number, switch

_UNUSED = "; the default detector ignores this"


@dataclass(frozen=True, kw_only=True)
class DetectorSettings(Section):
    prefix = "detector."

    model: str = choice(
        "sar-var",
        ("sar-var", "ar", "sar", "ar-ewls", "var"),
        "how each sample is predicted: ar uses its channel's past, sar adds the pitch, var uses both "
        "channels, sar-var does all of that, and ar-ewls is ar refitted at every sample",
    )
    order: int = number(
        10,
        2,
        40,
        "how many past samples predict the next one, and how close two alarms must be to become one; sar-var"
        " uses it only for the latter",
    )
    memory_ms: float = number(20.0, 1, 500, "how long the model remembers the music" + _UNUSED)
    level_memory_ms: float = number(
        3.0, 0.5, 100, "the time over which the level of the prediction error is averaged"
    )
    threshold: float = number(4.0, 2, 20, "the prediction error that raises an alarm, in standard deviations")
    feedback: bool = switch(
        True,
        "inside an alarm, go on predicting from the samples that look undamaged; with false, the prediction "
        "is open-loop and uses none of them" + _UNUSED,
    )
    semi_causal: bool = switch(
        False,
        "raise an alarm only if it also shows in the error of interpolating the sample from both sides"
        + _UNUSED,
    )
    joint: bool = switch(
        False, "with the var model, test and replace all channels of a frame together" + _UNUSED
    )
    longest_ms: float = number(3.0, 0.1, 10, "the length at which a forward or a backward alarm is cut off")
    extension_ms: float = number(
        0.045, 0, 1, "how much earlier each alarm is made to begin, to cover a click's soft start"
    )
    direction: str = choice("both", ("both", "forward", "backward"), "which way in time the detector runs")
    fusion: str = choice(
        "patterns",
        ("patterns", "overlap", "union", "intersection"),
        "how the forward and the backward alarms are combined",
    )
    interpolation: str = choice(
        "mixed",
        ("mixed", "forward", "backward"),
        "which direction's model fills an alarm when the judge is off" + _UNUSED,
    )
