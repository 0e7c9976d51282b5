"""`evopr tell --from`: takes in a results file, and says what became of its rows."""

from __future__ import annotations

from argparse import Namespace

from evopr_asktell import _checks as check
from evopr_asktell._cli.console import UNUSED, counted, listed, say
from evopr_asktell._cli.sheets.columns import heading, value_names
from evopr_asktell._cli.sheets.numbers import NumberReader
from evopr_asktell._cli.sheets.results_file import Options, apply
from evopr_asktell._cli.sheets.table import SUMMARY, read_table
from evopr_asktell._cli.types import by_name
from evopr_asktell._run.settings import Settings
from evopr_asktell._storage.run_file import RunFile

_COUNTED = {
    "added": "added without an id",
    "corrected": "corrected",
    "known": "recorded before",
    "empty": "with no value yet",
}


def tell_from(file: RunFile, args: Namespace) -> None:
    settings = file.run.settings
    given = _own_headings(args, settings)
    table = read_table(args.results, settings, given, args.sheet, not args.ignore_ids)
    numbers = NumberReader(table, settings, args.decimal)
    options = Options(args.correct, args.ignore_ids, args.skip_outside, args.as_written)
    lines = apply(file, table, numbers, options)

    others = "".join(f", {len(lines[k]):,} {words}" for k, words in _COUNTED.items() if lines[k])
    say(f"{counted(len(lines['told']), 'value')} told{others}.")
    noun = table.where.rpartition(" ")[2]

    def at(places: list[int]) -> str:
        return f"{noun}{'s' * (len(places) > 1)} {listed(sorted(places))}"

    for kind, places in (table.skipped | {"outside the space": lines["outside"]}).items():
        if places:
            way = " If one is a result, change its label and tell again." * (kind == SUMMARY)
            say(f"Note: skipped {at(places)} as {kind}.{way}")
    if lines["rounded"]:
        say(
            f"Note: in {at(lines['rounded'])} the cells differ a little from the point asked, and "
            "the point asked was recorded. If the cells are the settings that you really used, "
            "tell the file again with --as-written --correct."
        )
    if lines["repeated"]:
        say(
            f"Note: {counted(len(lines['repeated']), 'added point')} had another value before, "
            "and now both count. To replace values, use --correct; to remove one, evopr forget."
        )
    if lines["superseding"]:
        say(f"Note: forgot an older, different value at the point of {at(lines['superseding'])}.")
    if lines["forbidden"]:
        kind = "point" if args.as_written else "added point"
        say(f"Note: {counted(len(lines['forbidden']), kind)} broke a rule. {UNUSED}")
    if numbers.percentages:
        names = ", ".join(numbers.percentages)
        say(f"Note: the percentages of {names} were read as fractions, so that 50% is 0.5.")
    if numbers.bracketed:
        say(
            f"Note: in {at(list(numbers.bracketed))} a number in brackets was read as negative, as "
            "in accounts. If that is wrong, remove them and tell the file again with --correct."
        )
    if table.ignored:
        say(f"Columns not read: {check.show(table.ignored)}.")


def _own_headings(args: Namespace, settings: Settings) -> dict[str, str]:
    """Those of --value and --column, by the usual heading that each stands for."""
    variables, values = settings.space.names, value_names(settings)
    if args.value and len(args.value) != len(values):
        raise ValueError(
            f"--value is {check.show(args.value)}, and this run has "
            f"{counted(len(values), 'objective')}: give --value once for each, in their order."
        )
    if bare := [word for word in args.column if not word.partition("=")[2].strip()]:
        raise ValueError(f"--column is {check.show(bare[0])}: write it as NAME=HEADING.")
    named = by_name(args.column, [*variables, *values], "variable or objective")
    given = {heading(name) if name in variables else name: own for name, own in named.items()}
    return given | dict(zip(values, args.value, strict=False))
