"""Settings of the judge and of the looks that feed it."""

from dataclasses import dataclass

from declick.settings.section import Section, switch


@dataclass(frozen=True, kw_only=True)
class JudgeSettings(Section):
    prefix = "judge."

    enabled: bool = switch(True, "verify each alarm and find its edges; off gives the papers' plain method")
