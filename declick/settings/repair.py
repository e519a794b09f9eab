"""Settings of the high-order repair."""

from dataclasses import dataclass

from declick.settings.section import Section, number, switch


@dataclass(frozen=True, kw_only=True)
class RepairSettings(Section):
    prefix = "repair."

    longest_ms: float = number(
        12.0, 0.1, 50, "a click or a scratch that is longer than this is left, and logged as too-long"
    )
    order_ms: float = number(
        9.0,
        0.5,
        12,
        "how far the model of the music reaches when a span such as a dropout is filled as a whole; the "
        "model for a click's treble reaches a third as far",
    )
    steps: int = number(
        2,
        0,
        6,
        "how many times the repair of a span that is filled as a whole is refined; with 0, clicks too keep "
        "their first, rough repair",
    )
    stereo: bool = switch(True, "use the other channel of a pair to fill a span")
