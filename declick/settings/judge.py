"""Settings of the judge."""

from dataclasses import dataclass

from declick.settings.section import Section, switch


@dataclass(frozen=True, kw_only=True)
class JudgeSettings(Section):
    prefix = "judge."

    enabled: bool = switch(True, "verify each alarm and find its edges; off gives the papers' plain method")
    second_look: bool = switch(True, "repair faint clicks too, which raised no alarm")
    coarse_looks: bool = switch(True, "repair dull pops too, which raised no alarm")
    automatic: bool = switch(
        True, "be stricter where the recording is clean, more sensitive where it crackles"
    )
