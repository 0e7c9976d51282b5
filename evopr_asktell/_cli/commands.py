"""`init` and `status`. What only `init` needs it imports itself, so that the others start fast."""

from __future__ import annotations

import os
from argparse import Namespace

from evopr_asktell import _checks as check
from evopr_asktell._cli.console import counted, protect, say
from evopr_asktell._cli.status import goals, write_status
from evopr_asktell._run.evaluations import Senses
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


def status(args: Namespace) -> None:
    with RunFile(args.file) as file:
        write_status(file.run, args.json, file.count_cut_short())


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
