"""The commands that give out a table: `ask` and `export`."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from evopr_asktell._cli.console import counted, json_line, protect, say
from evopr_asktell._cli.rounding import RECENT, Rounder
from evopr_asktell._cli.sheets.columns import constraint_headings, detail_heading, headings
from evopr_asktell._cli.sheets.output import destination, encoded, format_of
from evopr_asktell._cli.status import told
from evopr_asktell._run.evaluations import Row, listed
from evopr_asktell._run.results import Candidate
from evopr_asktell._run.settings import Settings
from evopr_asktell._storage.run_file import RunFile


def ask(args: Namespace) -> None:
    format = _format(args, "json")
    rounded = format != "json" if args.round is None else args.round
    with (
        RunFile(args.file, write=not args.pending) as file,
        destination(args.output, args.force) as out,
        file.transaction(),
    ):
        candidates = file.run.pending() if args.pending else _new(file, args.count, rounded)
        if format == "json":
            out.write(_json({"id": c.id, "params": c.params} for c in candidates))
        else:
            header = [*headings(file.run.settings), *constraint_headings(args.constraints)]
            rows = ([c.id, *c.params.values()] for c in candidates)
            out.write(encoded(header, rows, format, args.decimal))
        out.flush()  # a full disk must show while the candidates can still be taken back
    if args.output:
        say(f"Wrote {counted(len(candidates), 'point')} to {args.output}.")
    run = file.run
    if run.done:
        say(f"Note: this run has ended. {run.result().message}")
    elif run.record.nfev + len(run.record.pending) > (run.settings.budget or math.inf):
        say(f"Note: the pending candidates go beyond the budget of {run.settings.budget:,}.")


def export(args: Namespace) -> None:
    format = _format(args, "csv")
    with RunFile(args.file) as file, destination(args.output, args.force) as out:
        settings, rows = file.run.settings, list(file.evaluations())
        details = [name for name in ("unused", "curve") if any(getattr(r, name) for r in rows)]
        if format == "json":
            out.write(_json(_record(row, settings, details) for row in rows))
        else:
            most = max((len(row.constraints) for row in rows), default=0)
            header = [*headings(settings), *constraint_headings(most), "phase", "reason"]
            header += [detail_heading(name, settings) for name in details]
            cells = (_cells(row, settings, most, details) for row in rows)
            out.write(encoded(header, cells, format, args.decimal))
    if args.output:
        say(f"Wrote {counted(len(rows), 'evaluation')} to {args.output}.")


def _format(args: Namespace, usual: str) -> str:
    if args.output:
        protect(args.output, [args.file])
    return format_of(args.format, args.output, usual)


def _new(file: RunFile, count: int, rounded: bool) -> list[Candidate]:
    run, record = file.run, file.run.record
    if not rounded:
        return [file.ask() for _ in range(count)]
    recent = file.evaluations(after=record.numbered - RECENT)
    known = [*recent, *record.pending.values(), *filter(None, [record.best])]
    rounder, candidates = Rounder(run.settings.space, known), []
    for _ in range(count):
        asked = file.ask()
        if ((x := rounder.round(asked.x, run.leeway(asked.id))) != asked.x).any():
            file.follow(asked.id, x)
        candidates.append(run.candidate(asked.id))
    return candidates


def _json(records: Iterable[dict[str, Any]]) -> bytes:
    return "".join(map(json_line, records)).encode()


def _record(row: Row, settings: Settings, details: list[str]) -> dict[str, Any]:
    record = told(row, settings) | {"phase": row.phase and row.phase.value, "reason": row.reason}
    record |= {name: getattr(row, name) for name in details}
    return record | ({"cut_short": row.cut_short} if "curve" in details else {})


def _cells(row: Row, settings: Settings, constraints: int, details: list[str]) -> list[Any]:
    cells = [row.id, *row.params(settings.space).values(), *listed(row.value), *row.constraints]
    cells += [None] * (constraints - len(row.constraints))
    cells += [row.phase and row.phase.value, "cut short" if row.cut_short else row.reason]
    return cells + [getattr(row, name) or None for name in details]
