"""What is said of each evaluation as it ends."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta

from evopr_asktell._run.evaluations import Value, listed
from evopr_asktell._run.run import Run


def line(run: Run, seconds: float, id: int, news: str) -> str:
    record, budget = run.record, run.settings.budget
    share = f"{record.nfev}/{budget}" if budget else record.nfev
    if record.front is not None:
        lead = f"front of {len(record.front.rows())}"
    elif record.best is None:
        lead = "best none"
    else:
        lead = f"best {record.best.value:.6g}{' (infeasible)' * (record.best_score[0] > 0)}"
    return f"[{share} {timedelta(seconds=round(seconds))}] {lead}, candidate {id}: {news}"


def newest(run: Run, value: Value, constraints: Sequence[float]) -> str:
    """The result that was recorded last."""
    record = run.record
    front = record.front.rows() if record.front else []
    joined = bool(front) and front[-1].number == record.numbered
    return result(run.settings.objectives, value, constraints) + " (on the front)" * joined


def result(
    objectives: Sequence[str], value: Value, constraints: Sequence[float], form: str = ".6g"
) -> str:
    names = [f"{name} " for name in objectives] or [""]
    text = ", ".join(f"{name}{v:{form}}" for name, v in zip(names, listed(value), strict=True))
    if broken := [(place, c) for place, c in enumerate(constraints, 1) if not c <= 0]:
        more = f", and {len(broken) - 1} more" * (len(broken) > 1)
        text += f" (infeasible: constraint {broken[0][0]} is {broken[0][1]:{form}}{more})"
    return text
