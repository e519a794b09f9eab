"""Settings of the judge and of the passes that feed it."""

from dataclasses import dataclass

from declick.settings.section import Section, switch


@dataclass(frozen=True, kw_only=True)
class JudgeSettings(Section):
    prefix = "judge."

    enabled: bool = switch(True, "verify each alarm and find its edges; off gives the papers' plain method")
    second_look: bool = switch(
        True, "look again after a first repair, for the faint clicks it brings to light"
    )
    coarse_looks: bool = switch(True, "repair dull pops too, which show only at lower sample rates")
    automatic: bool = switch(
        True, "be stricter where the recording is clean, more sensitive where it crackles"
    )
    high_order: bool = switch(True, "view the bass of each event with a high-order model too")
