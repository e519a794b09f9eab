"""Settings of the papers' detectors, their fusion and their interpolation."""

from dataclasses import dataclass

from declick.settings.section import Section, choice, number, switch

_UNUSED = "; does nothing under the default detector"


@dataclass(frozen=True, kw_only=True)
class DetectorSettings(Section):
    prefix = "detector."

    model: str = choice(
        "sar-var",
        ("sar-var", "ar", "sar", "ar-ewls", "var"),
        "the predictor: with pitch and across channels, plain, with pitch, per sample, or across channels",
    )
    order: int = number(
        10, 2, 40, "past samples that predict the next one; under sar-var, only the gap within an alarm"
    )
    memory_ms: float = number(20.0, 1, 500, "how long the model remembers the music" + _UNUSED)
    level_memory_ms: float = number(3.0, 0.5, 100, "how long the level of the prediction error is averaged")
    threshold: float = number(4.0, 2, 20, "standard deviations of prediction error that raise an alarm")
    feedback: bool = switch(
        True, "inside an alarm, predict from the samples that pass; false is open-loop" + _UNUSED
    )
    semi_causal: bool = switch(
        False, "an alarm must also show in the leave-one-out interpolation error" + _UNUSED
    )
    joint: bool = switch(
        False, "with the var model, test and replace all channels of a frame together" + _UNUSED
    )
    longest_ms: float = number(3.0, 0.1, 10, "one direction's alarm is cut off at this length")
    extension_ms: float = number(0.045, 0, 1, "how far an alarm's front edge is moved out, for soft edges")
    direction: str = choice("both", ("both", "forward", "backward"), "which way in time the detector runs")
    fusion: str = choice(
        "patterns", ("patterns", "overlap", "union", "intersection"), "how the two directions' alarms combine"
    )
    interpolation: str = choice(
        "mixed",
        ("mixed", "forward", "backward"),
        "whose model fills an alarm when the judge is off" + _UNUSED,
    )
