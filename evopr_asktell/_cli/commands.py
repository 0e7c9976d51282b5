"""What each command does. Whatever only one of them needs, it imports itself: `ask` and `tell`
are started once for each evaluation."""

from __future__ import annotations

import math
import os
from argparse import Namespace
from contextlib import closing
from typing import Any

from evopr_asktell import _checks as check
from evopr_asktell._cli.console import counted, say, write_json
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.output import (
    constraint_headings,
    heading,
    write_table,
)
from evopr_asktell._optimizer import EvoPR
from evopr_asktell._space.space import Space
from evopr_asktell._storage.run_file import RunFile

PROGRAM_FAILS = 3  # an exit code


def init(args: Namespace) -> None:
    from evopr_asktell._cli.space_file import read_space
    from evopr_asktell._storage.saving import create

    space = read_space(args.space)
    options = {key: vars(args)[key] for key in ("budget", "seed", "workers", "maximize", "method")}
    optimizer = EvoPR(space, **options)
    _protect(args.file, [args.space])
    if os.path.isfile(args.file) and not args.force:
        raise ValueError(
            f"{args.file} already exists. Choose another name, or add --force to replace it."
        )
    create(args.file, optimizer, overwrite=args.force)
    goal = "maximize" if args.maximize else "minimize"
    say(f"Made {args.file}, to {goal} over {counted(len(space), 'variable')}.")


def ask(args: Namespace) -> None:
    with RunFile(args.file, write=not args.pending) as run, run.transaction():
        if args.pending:
            candidates = run.optimizer.pending
        else:
            candidates = [run.ask() for _ in range(args.count)]
    if args.format == "json":
        for candidate in candidates:
            write_json({"id": candidate.id, "params": candidate.params})
    else:
        blank = ["value", *constraint_headings(args.constraints)]
        rows = ([c.id, *c.params.values(), *[None] * len(blank)] for c in candidates)
        headings = ["id", *map(heading, run.settings.space.names), *blank]
        write_table(headings, rows, args.format, args.decimal)
    optimizer = run.optimizer
    if optimizer.done:
        say(f"Note: this run has ended. {optimizer.result().message}")
    elif optimizer.nfev + len(optimizer.pending) > (optimizer.budget or math.inf):
        say(f"Note: the pending candidates go beyond the budget of {optimizer.budget:,}.")


def tell(args: Namespace) -> None:
    if [bool(args.words), args.results is not None, bool(args.abandon)].count(True) != 1:
        args.refuse("give one of: ID VALUE, NAME=X ... VALUE, --from FILE, --abandon ID")
    if not args.words and (args.constraints or args.reason):
        args.refuse("--constraints and --reason go with a VALUE")
    with RunFile(args.file, write=True) as run:
        if args.words:
            _tell_one(run, args)
        elif args.abandon:
            with run.transaction():
                for id in args.abandon:
                    _check_pending(run, id)
                    run.abandon(id)
        else:
            _tell_from(run, args.results, args.decimal)


def run(args: Namespace) -> int:
    from evopr_asktell._cli.programs.driver import Driver
    from evopr_asktell._cli.programs.template import Template
    from evopr_asktell._storage.holder import Holder

    if not args.words:
        args.refuse("give the program after --, as in: -- ./simulate --speed {speed}")
    with RunFile(args.file, write=True) as run:
        template = Template(args.words, run.settings.space.names)
        if template.unused:
            say(f"Note: the command has no placeholder for {check.show(template.unused)}.")
        with run.transaction():
            if args.budget:
                run.set_budget(args.budget)
            holder = Holder(run, adopt=args.pending)
        driver = Driver(
            run,
            holder,
            template,
            workers=args.workers or run.settings.workers,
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
        if driver.broken or (driver.failures and run.optimizer.result().x is None):
            failed, last = counted(len(driver.failures), "evaluation"), driver.failures[-1]
            say(f"evopr run: {failed} in a row failed. The last one ({last.reason}):")
            say(f"$ {template.shown(last.candidate)}\n{last.errors}".rstrip())
            say("Mend the program, or if only some points fail, raise --max-failures.")
            return PROGRAM_FAILS
        if asked := list(run.holders().values()).count(None):
            say(
                f"Still pending from `ask`: {counted(asked, 'candidate')}. "
                "Tell their values, or add --pending to evaluate them here."
            )
        _write_status(run, args.json)
    return 0


def status(args: Namespace) -> None:
    with RunFile(args.file) as run:
        _write_status(run, args.json)


def export(args: Namespace) -> None:
    with RunFile(args.file) as run:
        space, evaluations = run.settings.space, list(run.evaluations())
    if args.format == "json":
        for row in evaluations:
            record = {"id": row.id, "params": space.params(row.x), "value": row.value}
            phase = row.phase and row.phase.value
            write_json(
                record | {"constraints": row.constraints, "phase": phase, "reason": row.reason}
            )
        return
    most = max((len(row.constraints) for row in evaluations), default=0)
    headings = ["id", *map(heading, space.names), "value", *constraint_headings(most)]
    rows = (
        [row.id, *space.params(row.x).values(), row.value, *row.constraints]
        + [None] * (most - len(row.constraints))
        + [row.phase and row.phase.value, row.reason]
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


def _tell_one(run: RunFile, args: Namespace) -> None:
    def number(name: str, word: str) -> cells.Number:
        if "," in word and not args.decimal:  # it may be meant as a list
            raise ValueError(
                f"{name} is {word.strip()!r}: write 0.5 with a point and put spaces between "
                "numbers, or add --decimal comma."
            )
        return cells.number(name, word.strip(), args.decimal or ".", stated=True)

    *point, last = args.words
    by_id = len(point) == 1 and point[0].isdecimal()
    if "=" in last or not (by_id or (point and all("=" in word for word in point))):
        args.refuse(f"{' '.join(args.words)!r} is neither ID VALUE nor NAME=X ... VALUE")
    value = number("the value", last).value
    constraints = [number("a constraint", word).value for word in args.constraints]
    with run.transaction():
        if by_id:
            _check_pending(run, int(point[0]))
            run.tell(int(point[0]), value, constraints, reason=args.reason)
        else:
            from evopr_asktell._cli.sheets.points import PointReader

            space = run.settings.space
            x, _ = PointReader(space, number).read(_assigned(space, point))
            run.add(space.params(x), value, constraints, reason=args.reason)


def _check_pending(run: RunFile, id: int) -> None:
    """As the optimizer's own check, but in the words of the command."""
    if id not in (pending := run.holders()):
        told = run.evaluation(id)
        fault = f"already has the value {told.value}" if told else "was never asked or is abandoned"
        raise ValueError(
            f"Candidate {id} {fault}. Pending: {_listed(list(pending))}. "
            "For a point evaluated elsewhere, give NAME=X ... in place of the id."
        )


def _assigned(space: Space, words: list[str]) -> list[str]:
    """The X of each NAME=X, in the order of the space. A name may hold an "=" itself."""
    given: dict[str, str] = {}
    for word in words:
        name = max((n for n in space.names if word.startswith(f"{n}=")), key=len, default=None)
        if name is None:
            hint = check.suggest(word.partition("=")[0], space.names)
            raise ValueError(f"{check.show(word)} names no variable. {hint}")
        if name in given:
            raise ValueError(f"{name} is given twice: give each variable once.")
        given[name] = word[len(name) + 1 :]
    return [given.get(name, "") for name in space.names]


def _tell_from(run: RunFile, path: str, decimal: str | None) -> None:
    from evopr_asktell._cli.sheets.results_file import apply
    from evopr_asktell._cli.sheets.table import read_table

    table = read_table(path, run.settings.space.names)
    counts = apply(run, path, table, decimal)
    parts = {"added": "added without an id", "known": "recorded before", "empty": "not filled in"}
    others = "".join(f", {counts[key]:,} {words}" for key, words in parts.items() if counts[key])
    say(f"{counted(counts['told'], 'value')} told{others}.")
    if table.ignored:
        say(f"Columns not read: {check.show(table.ignored)}.")


def _write_status(run: RunFile, as_json: bool) -> None:
    optimizer, settings = run.optimizer, run.settings
    result, pending = optimizer.result(), [candidate.id for candidate in optimizer.pending]
    if as_json:
        fields = ("nfev", "nfail", "fun", "params", "constraints", "success", "message")
        record: dict[str, Any] = {field: getattr(result, field) for field in fields}
        record |= {"phase": optimizer.phase.value, "pending": pending, "done": optimizer.done}
        record |= {"budget": settings.budget, "seed": settings.seed, "maximize": settings.maximize}
        write_json(record)
        return
    budget = f" of {settings.budget:,}" if settings.budget else ""
    print(result.message)
    print(
        f"evaluations  {result.nfev:,}{budget}" + f" ({result.nfail:,} failed)" * bool(result.nfail)
    )
    print(f"pending      {_listed(pending)}")
    print(f"phase        {optimizer.phase}")
    if result.params is not None:
        print(f"best value   {result.fun}{' (infeasible)' * (not result.success)}")
        if result.constraints:
            print(f"constraints  {' '.join(map(str, result.constraints))}")
        for name, value in result.params.items():
            print(f"  {name} = {cells.as_text(value)}")


def _listed(ids: list[int], most: int = 20) -> str:
    more = f" and {len(ids) - most:,} more" if len(ids) > most else ""
    return ", ".join(map(str, ids[:most])) + more or "none"
