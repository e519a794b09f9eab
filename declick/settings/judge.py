"""Settings of the judge and of the passes that feed it."""

from dataclasses import dataclass

from declick.settings.section import Section, switch


@dataclass(frozen=True, kw_only=True)
class JudgeSettings(Section):
    prefix = "judge."

    enabled: bool = switch(
        True,
        "test whether each alarm is damage, and find its edges; with false, every alarm is repaired, as in "
        "the papers",
    )
    second_look: bool = switch(
        True, "search again after a first repair, for the faint clicks that loud ones had hidden"
    )
    coarse_looks: bool = switch(True, "repair dull pops too, which show only at lower sample rates")
    automatic: bool = switch(
        True, "be stricter where the recording is clean, and more sensitive where it crackles"
    )
    high_order: bool = switch(
        True, "also examine the bass with a high-order model, which helps to tell dull pops from music"
    )
