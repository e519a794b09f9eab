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
        9.0, 0.5, 12, "how far the model of a listed span reaches; that of a click's treble, a third as far"
    )
    steps: int = number(
        2, 0, 6, "times that a listed span's estimate is refined; 0 keeps a click's low-order one too"
    )
    stereo: bool = switch(True, "use the other channel of a pair to fill a span")
