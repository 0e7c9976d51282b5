"""Shows the best point, or the front, and how a run stands."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from evopr_asktell._cli.console import counted, listed, write_json
from evopr_asktell._cli.sheets import cells
from evopr_asktell._run.advice import recommend
from evopr_asktell._run.evaluations import Row
from evopr_asktell._run.front import Front
from evopr_asktell._run.results import about
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings

_MOST_SHOWN = 20  # members of the front


def write_status(run: Run, as_json: bool, cut: int = 0) -> None:
    """`cut` counts the evaluations that were cut short."""
    settings, result, pending = run.settings, run.result(), list(run.record.pending)
    best, front = run.record.best, list[Row]()
    if isinstance(settings.maximize, tuple):
        best, front = _front(run, settings.maximize)
        if best is not None:
            params = best.params(settings.space)
            result = replace(result, params=params, fun=best.value, constraints=best.constraints)
    advised = recommend(settings, best, run.record.rows())
    if as_json:
        fields = ("nfev", "nfail", "fun", "params", "constraints", "success", "message")
        record: dict[str, Any] = {field: getattr(result, field) for field in fields}
        record |= {"phase": run.record.phase.value, "pending": pending, "done": run.done}
        record |= {"budget": settings.budget, "seed": settings.seed, "maximize": settings.maximize}
        record |= {"require": settings.space.require, "noisy": settings.noisy}
        if cut:
            record["cut_short"] = cut
        if settings.objectives:
            record |= {
                "objectives": settings.objectives,
                "front": [told(r, settings) for r in front],
            }
        shown = advised and {name: getattr(advised, name) for name in ("params", "fun", "error")}
        write_json(record | {"recommended": shown})
        return
    budget = f" of {settings.budget:,}" if settings.budget else ""
    ends = [f"{n:,} {how}" for n, how in ((result.nfail, "failed"), (cut, "cut short")) if n]
    print(result.message)
    print(f"evaluations  {result.nfev:,}{budget}" + f" ({', '.join(ends)})" * bool(ends))
    print(f"pending      {listed(pending)}")
    print(f"phase        {run.record.phase}")
    for rule in settings.space.require:
        print(f"rule         {rule}")
    if settings.objectives:
        print(f"objectives   {goals(settings)}")
        _write_front(front, best, settings)
    if result.params is not None:
        label, value = "best value", result.fun
        if settings.objectives:
            label = "balanced" if front else "nearest"
            value = ", ".join(f"{n} = {v}" for n, v in zip(settings.objectives, value, strict=True))
        print(f"{label:12} {value}{' (infeasible)' * (not result.success)}")
        if result.constraints:
            print(f"constraints  {' '.join(map(str, result.constraints))}")
        _write_params(result.params)
    if advised and advised.error and not settings.objectives:
        print(f"recommended  {about(advised)} (the values are noisy, so the best one was lucky)")
        _write_params(advised.params)


def goals(settings: Settings) -> str:
    """Such as "maximize", or "minimize mass, maximize lift"."""
    verbs = "minimize", "maximize"
    if not isinstance(settings.maximize, tuple):
        return verbs[settings.maximize]
    pairs = zip(settings.maximize, settings.objectives, strict=True)
    return ", ".join(f"{verbs[up]} {name}" for up, name in pairs)


def told(row: Row, settings: Settings) -> dict[str, Any]:
    """An evaluation for JSON, with several values by their names."""
    value = (
        dict(zip(settings.objectives, row.value, strict=True)) if settings.objectives else row.value
    )
    params = row.params(settings.space)
    return {"id": row.id, "params": params, "value": value, "constraints": row.constraints}


def _front(run: Run, maximize: tuple[bool, ...]) -> tuple[Row | None, list[Row]]:
    """The balanced member and all of them, best first in the first objective."""
    front = Front(maximize)  # the run has only what this process told
    for row in run.record.rows():
        front.offer(row)
    members = sorted(front.rows(), key=lambda row: row.value, reverse=maximize[0])
    return front.balanced() or run.record.best, members


def _write_front(front: list[Row], balanced: Row | None, settings: Settings) -> None:
    last = len(front) - 1
    spread = {round(k * last / (_MOST_SHOWN - 1)) for k in range(_MOST_SHOWN)}
    rows = [row for place, row in enumerate(front) if place in spread or row is balanced]
    some = f", of which these are {len(rows)} (--json lists all)" * (len(rows) < len(front))
    print(f"front        {counted(len(front), 'evaluation')}{some}")
    table = [["id", *settings.objectives, *settings.space.names]]
    for row in rows:
        values = "-" if row.id is None else row.id, *row.value, *row.params(settings.space).values()
        table.append([f"{v:.6g}" if isinstance(v, float) else cells.as_text(v) for v in values])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for shown, line in zip([None, *rows], table if rows else [], strict=False):
        print(" *" if shown is balanced else "  ", *map(str.rjust, line, widths), sep="  ")


def _write_params(params: dict[str, Any]) -> None:
    for name, value in params.items():
        print(f"  {name} = {cells.as_text(value)}")
