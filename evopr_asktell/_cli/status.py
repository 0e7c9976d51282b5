"""Shows the best point and how a run stands."""

from __future__ import annotations

from typing import Any

from evopr_asktell._cli.console import listed, write_json
from evopr_asktell._cli.sheets import cells
from evopr_asktell._run.advice import recommend
from evopr_asktell._run.results import about
from evopr_asktell._run.run import Run


def write_status(run: Run, as_json: bool) -> None:
    settings, result, pending = run.settings, run.result(), list(run.record.pending)
    advised = recommend(settings, run.record.best, run.record.rows())
    if as_json:
        fields = ("nfev", "nfail", "fun", "params", "constraints", "success", "message")
        record: dict[str, Any] = {field: getattr(result, field) for field in fields}
        record |= {"phase": run.record.phase.value, "pending": pending, "done": run.done}
        record |= {"budget": settings.budget, "seed": settings.seed, "maximize": settings.maximize}
        record |= {"require": settings.space.require, "noisy": settings.noisy}
        shown = advised and {name: getattr(advised, name) for name in ("params", "fun", "error")}
        write_json(record | {"recommended": shown})
        return
    budget = f" of {settings.budget:,}" if settings.budget else ""
    print(result.message)
    print(
        f"evaluations  {result.nfev:,}{budget}" + f" ({result.nfail:,} failed)" * bool(result.nfail)
    )
    print(f"pending      {listed(pending)}")
    print(f"phase        {run.record.phase}")
    for rule in settings.space.require:
        print(f"rule         {rule}")
    if result.params is not None:
        print(f"best value   {result.fun}{' (infeasible)' * (not result.success)}")
        if result.constraints:
            print(f"constraints  {' '.join(map(str, result.constraints))}")
        _write_params(result.params)
    if advised and advised.error:
        print(f"recommended  {about(advised)} (the values are noisy, so the best one was lucky)")
        _write_params(advised.params)


def _write_params(params: dict[str, Any]) -> None:
    for name, value in params.items():
        print(f"  {name} = {cells.as_text(value)}")
