"""The commands that are not in a file of their own. Whatever only one of them needs, it imports
itself: `ask` and `tell` are started once for each evaluation."""

from __future__ import annotations

import math
import os
from argparse import Namespace

from evopr_asktell._cli.console import counted, protect, say, write_json
from evopr_asktell._cli.sheets.output import (
    constraint_headings,
    heading,
    write_table,
)
from evopr_asktell._cli.status import write_status
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.space import Space
from evopr_asktell._storage.run_file import RunFile


def init(args: Namespace) -> None:
    from evopr_asktell._cli.space_file import read_space
    from evopr_asktell._storage.saving import create

    space = read_space(args.space)
    options = args.budget, args.seed, args.workers, None, args.maximize, args.method, args.noisy
    settings = Settings.checked(Space(space, args.require), *options)
    protect(args.file, [args.space])
    if os.path.isfile(args.file) and not args.force:
        raise ValueError(
            f"{args.file} already exists. Choose another name, or add --force to replace it."
        )
    create(args.file, Run(settings), overwrite=args.force)
    goal = "maximize" if args.maximize else "minimize"
    rules = f" under {counted(len(args.require), 'rule')}" if args.require else ""
    say(f"Made {args.file}, to {goal} over {counted(len(space), 'variable')}{rules}.")


def ask(args: Namespace) -> None:
    with RunFile(args.file, write=not args.pending) as file, file.transaction():
        candidates = file.run.pending() if args.pending else [file.ask() for _ in range(args.count)]
    if args.format == "json":
        for candidate in candidates:
            write_json({"id": candidate.id, "params": candidate.params})
    else:
        blank = ["value", *constraint_headings(args.constraints)]
        rows = ([c.id, *c.params.values(), *[None] * len(blank)] for c in candidates)
        headings = ["id", *map(heading, file.run.settings.space.names), *blank]
        write_table(headings, rows, args.format, args.decimal)
    run = file.run
    if run.done:
        say(f"Note: this run has ended. {run.result().message}")
    elif run.record.nfev + len(run.record.pending) > (run.settings.budget or math.inf):
        say(f"Note: the pending candidates go beyond the budget of {run.settings.budget:,}.")


def status(args: Namespace) -> None:
    with RunFile(args.file) as file:
        write_status(file.run, args.json)


def export(args: Namespace) -> None:
    with RunFile(args.file) as file:
        space, evaluations = file.run.settings.space, list(file.evaluations())
    if args.format == "json":
        for row in evaluations:
            record = {"id": row.id, "params": row.params(space), "value": row.value}
            phase = row.phase and row.phase.value
            write_json(
                record | {"constraints": row.constraints, "phase": phase, "reason": row.reason}
            )
        return
    most = max((len(row.constraints) for row in evaluations), default=0)
    headings = ["id", *map(heading, space.names), "value", *constraint_headings(most)]
    rows = (
        [row.id, *row.params(space).values(), row.value, *row.constraints]
        + [None] * (most - len(row.constraints))
        + [row.phase and row.phase.value, "cut short" if row.cut_short else row.reason]
        for row in evaluations
    )
    write_table([*headings, "phase", "reason"], rows, args.format, args.decimal)
