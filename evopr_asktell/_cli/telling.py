"""The commands that change the record: `tell`, `forget` and `change`."""

from __future__ import annotations

import math
from argparse import Namespace
from functools import partial

from evopr_asktell import _checks as check
from evopr_asktell._cli.console import UNUSED, counted, listed, say
from evopr_asktell._cli.sheets import cells
from evopr_asktell._cli.sheets.points import PointReader
from evopr_asktell._cli.types import by_name, name_in
from evopr_asktell._run.evaluations import Row, Value
from evopr_asktell._space.space import Space
from evopr_asktell._storage.run_file import RunFile


def tell(args: Namespace) -> None:
    if [bool(args.words), args.results is not None, bool(args.abandon)].count(True) != 1:
        args.refuse("give one of: ID VALUE, NAME=X ... VALUE, --from FILE, --abandon ID")
    if not args.words and (args.constraints or args.reason):
        args.refuse("--constraints and --reason go with a VALUE")
    for option in "value", "column", "sheet", "ignore_ids", "skip_outside", "as_written":
        if getattr(args, option) and args.results is None:
            args.refuse(f"--{option.replace('_', '-')} goes with --from FILE")
    if args.as_written and args.ignore_ids:
        args.refuse("--as-written is for rows with ids: leave it out, or else --ignore-ids")
    if args.correct and args.abandon:
        args.refuse("--correct goes with a VALUE or with --from")
    if args.number and not (args.correct and args.words):
        args.refuse("--number goes with --correct and a VALUE, in place of the ID")
    with RunFile(args.file, write=True) as file:
        if args.words:
            _tell_one(file, args)
        elif args.abandon:
            with file.transaction():
                for id in args.abandon:
                    _check_pending(file, id)
                    file.abandon(id)
        else:
            from evopr_asktell._cli.importing import tell_from

            tell_from(file, args)


def forget(args: Namespace) -> None:
    by_id = all(word.isdecimal() for word in args.words)
    if not (args.words or args.number or args.failed):
        args.refuse("say which: ID ..., NAME=X ..., --number N ... or --failed")
    if not (by_id or all("=" in word for word in args.words)):
        args.refuse(f"{' '.join(args.words)!r} is neither ID ... nor NAME=X ...")
    with RunFile(args.file, write=True) as file, file.transaction():
        rows = [_numbered(file, number) for number in args.number or ()]
        if by_id:
            rows += [_told(file, int(word)) for word in args.words]
        else:
            rows.append(_at(file, args))
        if args.failed:
            maximize = file.run.settings.maximize
            rows += [row for row in file.evaluations() if row.failed(maximize)]
        if once := {row.number: row for row in rows}:
            file.amend([(row, None) for row in once.values()])
    say(f"Forgot {counted(len(once), 'evaluation')}.")


def change(args: Namespace) -> None:
    from evopr_asktell._cli.space_file import read_space

    bounds = read_space(args.space)
    with RunFile(args.file, write=True) as file, file.transaction():
        try:
            settings = file.run.settings.moved_to(bounds)
        except ValueError as error:
            raise ValueError(str(error).replace("bounds", args.space, 1)) from None
        file.change_space(settings)
        outside = sum(row.outside is not None for row in file.evaluations())
    say(f"{args.file} now has the space of {args.space}.")
    if outside:
        rules = " or its rules" * bool(settings.space.require)
        say(
            f"Outside it{rules}: {counted(outside, 'evaluation')}, kept in the record but not used."
        )


def _tell_one(file: RunFile, args: Namespace) -> None:
    objectives, whole = file.run.settings.objectives, " ".join(args.words)
    by_id = not args.number and args.words[0].isdecimal()
    point, values = args.words[:by_id], list[str]()
    for word in args.words[by_id:]:
        of_point = (
            "=" in word
            and name_in(word, [*file.run.settings.space.names, *objectives]) not in objectives
        )
        (point if of_point else values).append(word)
    if args.number and point:
        args.refuse("--number goes with --correct and a VALUE, in place of the ID")
    if not (values and (point or args.number)) or (by_id and len(point) > 1 and not objectives):
        args.refuse(f"{whole!r} is neither ID VALUE nor NAME=X ... VALUE")
    value = _value(args, objectives, [*point[1:], *values] if by_id else values)
    args.words = point
    constraints = tuple(_number(args, "a constraint", word).value for word in args.constraints)
    with file.transaction():
        if args.correct:
            if args.number:
                old = _numbered(file, args.number)
            else:
                old = _told(file, int(point[0])) if by_id else _at(file, args)
            file.amend([(old, old.corrected(value, constraints or None, args.reason))])
        elif by_id:
            _check_pending(file, int(point[0]))
            file.tell(int(point[0]), value, constraints, args.reason)
        else:
            reader, words = _point(file.run.settings.space, args)
            x = reader.read(words)
            file.add(Row(x, value=value, constraints=constraints, reason=args.reason))
            if rule := file.run.settings.space.broken(x):
                say(f"Note: the point breaks the rule {check.show(rule)}. {UNUSED}")
    if args.correct:
        say(f"Replaced {old.value} by {value}.")


def _value(args: Namespace, names: tuple[str, ...], words: list[str]) -> Value:
    """The value, or that of each objective: in their order, or each as NAME=VALUE."""
    if not names:
        if len(words) > 1:
            args.refuse(
                f"{' '.join(map(str.strip, words))!r} is {len(words)} values, and this run has one "
                "objective: give ID VALUE or NAME=X ... VALUE, and constraints after --constraints"
            )
        return _number(args, "the value", words[0]).value
    if all("=" in word for word in words):
        given = by_name(words, names, "objective")
        words = [given[name] for name in names if name in given]
    elif len(words) == 1 and math.isnan(_number(args, "the value", words[0]).value):
        words = words * len(names)
    if len(words) != len(names):
        raise ValueError(
            f"Got {counted(len(words), 'value')} ({' '.join(map(str.strip, words))}), and this run "
            f"has {len(names)} objectives: {', '.join(names)}. Give a value for each, in that "
            "order or as NAME=VALUE, or the one word failed."
        )
    if any("=" in word for word in words):
        raise ValueError(f"{check.show(words)} names only some objectives: name all, or none.")
    return tuple(_number(args, *pair).value for pair in zip(names, words, strict=True))


def _check_pending(file: RunFile, id: int) -> None:
    if id not in (pending := file.holders()):
        told = file.evaluation(id)
        fault = (
            f"already has the value {told.value}"
            if told
            else "was never asked or is abandoned or forgotten"
        )
        way = "To replace the value, add --correct. " if told else ""
        raise ValueError(
            f"Candidate {id} {fault}. Pending: {listed(list(pending))}. {way}"
            "For a point evaluated elsewhere, give NAME=X ... in place of the id."
        )


def _told(file: RunFile, id: int) -> Row:
    if row := file.evaluation(id):
        return row
    if id in file.run.record.pending:
        raise ValueError(
            f"Candidate {id} has no value yet. Tell it without --correct, or use tell --abandon."
        )
    raise ValueError(
        f"Candidate {id} was never asked, or is abandoned or forgotten: evopr export shows the "
        "ids. For a point that has none, give NAME=X ... in place of the id."
    )


def _numbered(file: RunFile, number: int) -> Row:
    row = next(file.evaluations(after=min(number - 1, file.run.record.numbered)), None)
    if row is None or row.number != number:
        raise ValueError(
            f"--number is {number}, and there is no such evaluation or it is forgotten. "
            f"The newest was number {file.run.record.numbered}."
        )
    return row


def _at(file: RunFile, args: Namespace) -> Row:
    """The one evaluation at the point that the words name."""
    reader, words = _point(file.run.settings.space, args)
    numbers = reader.numbers(words)
    rows = [row for row in file.evaluations() if reader.shows(words, numbers, row)]
    if not rows:
        raise ValueError(f"No evaluation is at {' '.join(args.words)}: see evopr export.")
    if len(rows) > 1:
        found = ", ".join(f"{row.number} (value {row.value})" for row in rows[:10])
        raise ValueError(f"{len(rows):,} evaluations are there. Pick one with --number: {found}.")
    return rows[0]


def _point(space: Space, args: Namespace) -> tuple[PointReader, list[str]]:
    """Each X of NAME=X in the order of the space, and their reader."""
    given = by_name(args.words, space.names, "variable")
    return PointReader(space, partial(_number, args)), [given.get(n, "") for n in space.names]


def _number(args: Namespace, name: str, word: str) -> cells.Number:
    if "," in word and not args.decimal:  # it may be meant as a list
        raise ValueError(
            f"{name} is {word.strip()!r}: write 0.5 with a point and put spaces between "
            "numbers, or add --decimal comma."
        )
    return cells.number(name, word.strip(), args.decimal or ".", stated=True)
