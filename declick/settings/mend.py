"""Settings of the stages for damage that is no plain click."""

from dataclasses import dataclass

from declick.settings.section import Section, switch


@dataclass(frozen=True, kw_only=True)
class MendSettings(Section):
    prefix = "mend."

    tails: bool = switch(True, "follow a click's bass for as long as the preamp draws it out")
    cracks: bool = switch(True, "subtract a thump that returns with the disc's turn, however short its burst")
    dropouts: bool = switch(
        True, "fill short runs of zeros or of a held value, and buffers that were repeated"
    )
    tears: bool = switch(True, "fill a torn wall of a mono record from the other wall, whatever its length")
    gouges: bool = switch(False, "replace noise of up to 200 ms, which is otherwise logged as too-long")
    clipping: bool = switch(False, "rebuild peaks that were cut flat, as --declip does")
    steps: bool = switch(True, "smooth the jump where samples were lost, or subtract one that creeps back")
    decrackle: bool = switch(False, "go on to take groove wear, fizz and buzz, as --decrackle does")
