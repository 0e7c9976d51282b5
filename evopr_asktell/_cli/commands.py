"""The commands that are not in `telling.py`. Whatever only one of them needs, it imports itself:
`ask` and `tell` are started once for each evaluation."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from contextlib import closing
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._cli.console import counted, listed, say, write_json
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.output import (
    constraint_headings,
    heading,
    write_table,
)
from evopr_asktell._run.advice import recommend
from evopr_asktell._run.results import about
from evopr_asktell._run.run import Run
from evopr_asktell._run.settings import Settings
from evopr_asktell._space.space import Space
from evopr_asktell._storage.run_file import RunFile

PROGRAM_FAILS = 3  # an exit code


def init(args: Namespace) -> None:
    from evopr_asktell._cli.space_file import read_space
    from evopr_asktell._storage.saving import create

    space = read_space(args.space)
    options = args.budget, args.seed, args.workers, None, args.maximize, args.method, args.noisy
    settings = Settings.checked(Space(space, args.require), *options)
    _protect(args.file, [args.space])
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


def run(args: Namespace) -> int:
    from evopr_asktell._cli.programs.driver import Driver
    from evopr_asktell._cli.programs.template import Template
    from evopr_asktell._storage.holder import Holder

    if not args.words:
        args.refuse("give the program after --, as in: -- ./simulate --speed {speed}")
    with RunFile(args.file, write=True) as file:
        template = Template(args.words, file.run.settings.space.names)
        if template.unused:
            say(f"Note: the command has no placeholder for {check.show(template.unused)}.")
        with file.transaction():
            if args.budget:
                file.set_budget(args.budget)
            holder = Holder(file, adopt=args.pending)
        driver = Driver(
            file,
            holder,
            template,
            workers=args.workers or file.run.settings.workers,
            timeout=args.timeout,
            constraints=args.constraints,
            max_failures=args.max_failures,
            quiet=args.quiet,
        )
        with closing(holder):
            driver.drive()

        if driver.signal:
            say("Stopped. Every finished evaluation is recorded: run the same command to go on.")
            return 128 + driver.signal
        if driver.broken or (driver.failures and file.run.result().x is None):
            failed, last = counted(len(driver.failures), "evaluation"), driver.failures[-1]
            say(f"evopr run: {failed} in a row failed. The last one ({last.reason}):")
            say(f"$ {template.shown(last.candidate)}\n{last.errors}".rstrip())
            say("Mend the program, or if only some points fail, raise --max-failures.")
            return PROGRAM_FAILS
        if asked := list(file.holders().values()).count(None):
            say(
                f"Still pending from `ask`: {counted(asked, 'candidate')}. "
                "Tell their values, or add --pending to evaluate them here."
            )
        _write_status(file.run, args.json)
    return 0


def status(args: Namespace) -> None:
    with RunFile(args.file) as file:
        _write_status(file.run, args.json)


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


def plot(args: Namespace) -> None:
    from evopr_asktell import _plot

    if (by_param := args.kind == "params" or args.names) and len(args.files) > 1:
        args.refuse("--kind params takes one run file")
    _protect(args.output, args.files)
    _plot.pyplot().switch_backend("agg")  # there may be no display
    if by_param:
        figure = _plot.plot_params(args.files[0], names=args.names)
    else:
        figure = _plot.plot_history(args.files)
    # Without a format, Matplotlib would add ".png" to a name that has no ending.
    figure.savefig(args.output, dpi=150, format=os.path.splitext(args.output)[1][1:] or "png")


def _protect(output: str, inputs: list[str]) -> None:
    for path in inputs:
        if os.path.exists(output) and os.path.exists(path) and os.path.samefile(output, path):
            raise ValueError(f"{output} is an input, and would be lost. Write to another file.")


def _write_status(run: Run, as_json: bool) -> None:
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
