"""Evaluations as a pandas table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from evopr_asktell._run.evaluations import Evaluation, listed


def data_frame(
    evaluations: Sequence[Evaluation], names: Sequence[str], objectives: Sequence[str]
) -> Any:
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("to_dataframe needs pandas: pip install pandas") from error

    def column(values: list[Any]) -> Any:
        # Left to itself, pandas would make 1.0 of True and NaN of None.
        return pd.Series(values, dtype=object if len(set(map(type, values))) > 1 else None)

    rows = list(evaluations)
    limits = pd.DataFrame([dict(enumerate(row.constraints)) for row in rows], dtype=float)
    before = {
        "number": pd.Series([row.number for row in rows], dtype=int),
        "id": pd.Series([row.id for row in rows], dtype="Int64"),
    }
    after = {
        **{
            name: pd.Series([listed(row.value)[place] for row in rows], dtype=float)
            for place, name in enumerate(objectives or ["value"])
        },
        **{f"constraint_{place + 1}": limits[place] for place in limits},
        "phase": column([row.phase and row.phase.value for row in rows]),
        "reason": column([row.reason for row in rows]),
    }
    variables = {}
    for name in names:
        taken = name in before or name in after or name.startswith("params.")
        variables[f"params.{name}" if taken else name] = column([row.params[name] for row in rows])
    return pd.DataFrame(before | variables | after)
