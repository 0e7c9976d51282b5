"""The headings of a run's table."""

from __future__ import annotations

from evopr_asktell._cli.sheets.cells import folded
from evopr_asktell._run.settings import Settings

_OWN = ("id", "value", "phase", "reason")


def value_names(settings: Settings) -> tuple[str, ...]:
    return settings.objectives or ("value",)


def headings(settings: Settings) -> list[str]:
    """Those of the id, the variables and the values."""
    return ["id", *map(heading, settings.space.names), *value_names(settings)]


def constraint_headings(count: int) -> list[str]:
    return [f"constraint_{number}" for number in range(1, count + 1)]


def detail_heading(name: str, settings: Settings) -> str:
    """That of "unused" or "curve". Few tables have them, so they give way to the user's names."""
    return f"evaluation.{name}" if name in map(folded, headings(settings)) else name


def heading(name: str) -> str:
    """The heading of a variable's column, which must not be taken for one of the table's own."""
    taken = folded(name) in _OWN or folded(name).startswith(("constraint", "params."))
    return f"params.{name}" if taken else name
