"""The commands that are not in a file of their own. Whatever only one of them needs, it imports
itself: `ask` and `tell` are started once for each evaluation."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._cli.console import counted, protect, say, write_json
from evopr_asktell._cli.sheets.columns import constraint_headings, detail_heading, headings
from evopr_asktell._cli.sheets.output import write_table
from evopr_asktell._cli.status import goals, told, write_status
from evopr_asktell._run.evaluations import Row, Senses, listed
from evopr_asktell._run.objectives import checked_names
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.space import Space
from evopr_asktell._storage.run_file import RunFile


def init(args: Namespace) -> None:
    from evopr_asktell._cli.space_file import read_space
    from evopr_asktell._storage.saving import create

    space = read_space(args.space)
    names = checked_names(_objectives(args.objectives), list(space))
    maximize = _senses(args.maximize, names)
    options = args.budget, args.seed, args.workers, None, maximize, args.method, args.noisy
    settings = Settings.checked(Space(space, args.require), *options, names or None)
    protect(args.file, [args.space])
    if os.path.isfile(args.file) and not args.force:
        raise ValueError(
            f"{args.file} already exists. Choose another name, or add --force to replace it."
        )
    create(args.file, Run(settings), overwrite=args.force)
    rules = f" under {counted(len(args.require), 'rule')}" if args.require else ""
    say(f"Made {args.file}, to {goals(settings)} over {counted(len(space), 'variable')}{rules}.")


def ask(args: Namespace) -> None:
    with RunFile(args.file, write=not args.pending) as file, file.transaction():
        candidates = file.run.pending() if args.pending else [file.ask() for _ in range(args.count)]
    if args.format == "json":
        for candidate in candidates:
            write_json({"id": candidate.id, "params": candidate.params})
    else:
        settings = file.run.settings
        header = [*headings(settings), *constraint_headings(args.constraints)]
        rows = ([c.id, *c.params.values()] for c in candidates)
        write_table(header, rows, args.format, args.decimal)
    run = file.run
    if run.done:
        say(f"Note: this run has ended. {run.result().message}")
    elif run.record.nfev + len(run.record.pending) > (run.settings.budget or math.inf):
        say(f"Note: the pending candidates go beyond the budget of {run.settings.budget:,}.")


def status(args: Namespace) -> None:
    with RunFile(args.file) as file:
        write_status(file.run, args.json, file.count_cut_short())


def export(args: Namespace) -> None:
    with RunFile(args.file) as file:
        settings, evaluations = file.run.settings, list(file.evaluations())
    details = [name for name in ("unused", "curve") if any(getattr(e, name) for e in evaluations)]
    if args.format == "json":
        for row in evaluations:
            record = told(row, settings) | {"phase": row.phase and row.phase.value}
            record |= {"reason": row.reason} | {name: getattr(row, name) for name in details}
            write_json(record | ({"cut_short": row.cut_short} if "curve" in details else {}))
        return
    most = max((len(row.constraints) for row in evaluations), default=0)
    header = [*headings(settings), *constraint_headings(most), "phase", "reason"]
    header += [detail_heading(name, settings) for name in details]
    rows = (_cells(row, settings, most, details) for row in evaluations)
    write_table(header, rows, args.format, args.decimal)


def _cells(row: Row, settings: Settings, constraints: int, details: list[str]) -> list[Any]:
    cells = [row.id, *row.params(settings.space).values(), *listed(row.value), *row.constraints]
    cells += [None] * (constraints - len(row.constraints))
    cells += [row.phase and row.phase.value, "cut short" if row.cut_short else row.reason]
    return cells + [getattr(row, name) or None for name in details]


def _objectives(words: list[str] | None) -> int | list[str] | None:
    if words is None or len(words) > 1:
        return words
    return int(words[0]) if words[0].isdecimal() else [*map(str.strip, words[0].split(","))]


def _senses(words: list[str] | None, names: tuple[str, ...]) -> Senses:
    """Whether to maximize each objective, which --maximize gives by its name or its place."""
    if not any(words or ()):
        return words is not None
    if not names:
        raise ValueError(
            f"--maximize has {check.show(words)}, but there is only one objective: give it no name."
        )
    known = {str(place): name for place, name in enumerate(names, 1)} | {n: n for n in names}
    given = [
        part for word in words or () for part in ([word] if word in known else word.split(","))
    ]
    chosen = {known.get(word) or check.one_of("--maximize", word, names) for word in given}
    return tuple(name in chosen for name in names)
