"""Settings of the stages for damage that is no plain click."""

from dataclasses import dataclass

from declick.settings.section import Section, switch


@dataclass(frozen=True, kw_only=True)
class MendSettings(Section):
    prefix = "mend."

    tails: bool = switch(
        True, "also remove the low thud that follows a click when the preamp draws out its bass"
    )
    cracks: bool = switch(
        True,
        "subtract a thump that returns with each turn of the disc, however short the click that starts it",
    )
    dropouts: bool = switch(
        True, "fill short runs of zeros or of a held value, and buffers that were repeated"
    )
    tears: bool = switch(
        True,
        "on a mono record, replace noise of any length in one wall of the groove with the other wall's music",
    )
    gouges: bool = switch(False, "replace noise of up to 200 ms, which is otherwise logged as too-long")
    clipping: bool = switch(False, "rebuild peaks that were cut flat, as --declip does")
    steps: bool = switch(
        True,
        "smooth the jump where samples were lost, and subtract a jump after which the level slowly returns",
    )
    decrackle: bool = switch(False, "also remove groove wear, fizz and buzz, as --decrackle does")
