"""Solvers by name, and which of them are too slow for a budget."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.fronts import ours, peers
from benchmarks.fronts.problem import Solver
from benchmarks.options import UsageError, check_known, parse_spec

PEERS: dict[str, Callable[..., Any]] = {
    "nsga2": peers.nsga2,
    "sms": peers.sms,
    "optuna": peers.optuna_default,
    "de": peers.de,
}
_MOST_EVALUATIONS = {"optuna": 200, "de": 1000}


def parse(spec: str) -> Solver:
    """Read `evopr:key=value,...`, a peer's name, or `nsga2:population=20`."""
    name, options = parse_spec(spec)
    check_known("solver", [name], ["evopr", *PEERS])
    if name == "evopr":
        return partial(ours.evopr, ours.variant(spec))
    size = options.get("population")
    sized = name in ("nsga2", "sms") and len(options) == 1 and isinstance(size, int) and size > 1
    if options and not sized:
        raise UsageError(
            f"{spec}: the peers' only option is population=N from 2, for nsga2 and sms"
        )
    return partial(PEERS[name], **options)


def is_peer(spec: str) -> bool:
    """Whether its runs are independent of the library."""
    return parse_spec(spec)[0] in PEERS


def is_slow(spec: str, cell: str) -> bool:
    """Whether it is left out of a cell such as `5x20` or `200`, unless asked for."""
    return math.prod(map(int, cell.split("x"))) > _MOST_EVALUATIONS.get(spec, math.inf)
