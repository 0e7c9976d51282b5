"""Runs jobs on several cores and stores each result at once, so that every command resumes."""

import argparse
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from benchmarks.options import UsageError, positive
from benchmarks.store import Name, Run, Store

_Work = tuple[Name, Callable[[], Any]]


class Job(NamedTuple):
    """One run.

    Attributes:
        series: Names the runs that are stored on one line, such as "own 5000n paper".
        key: Names the run among them.
        call: Does the run and returns JSON data other than None. It must pickle: use
            `functools.partial`. None for a run that is only looked up.
        stamp: That of the solver, if it depends on the library. Then `--fresh` and `--label`
            apply to the run, and a result with another stamp is stale.
    """

    series: str
    key: str
    call: Callable[[], Any] | None
    stamp: str | None = None


class _Stale(argparse.Action):
    def __call__(self, parser: object, namespace: argparse.Namespace, *_: Any, **__: Any) -> None:
        namespace.stale = namespace.stored = True


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the options that `collect` reads."""
    add = parser.add_argument_group("running and storing").add_argument
    add("--jobs", type=positive, default=os.cpu_count() or 1, help="processes (default: all cores)")
    add(
        "--results",
        type=Path,
        default=Path(__file__).parent / "results",
        metavar="DIR",
        help="where results are stored (default: benchmarks/results)",
    )
    add("--label", help="keep EvoPR's results apart under this name; the peers' are shared")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--fresh", action="store_true", help="forget EvoPR's results for these runs first")
    mode("--stored", action="store_true", help="run nothing, and print what is stored")
    mode("--stale", action=_Stale, nargs=0, default=False, help="--stored, with stale runs too")


def collect(file: str, jobs: Sequence[Job], args: argparse.Namespace) -> list[Any]:
    """Each job's result, running those that `file` lacks. With `--stored` those are None."""
    if any(folder.is_file() for folder in (Path(args.results), *Path(args.results).parents)):
        raise UsageError(f"--results must be a folder, and {args.results} cannot be one")
    store = Store(Path(args.results, f"{file}.jsonl"))
    names = [_name(job, args.label) for job in jobs]
    named = dict(zip(names, jobs, strict=True))  # Two jobs with one name are one run.
    if args.fresh:
        store.compact(forget=[name for name, job in named.items() if job.stamp and job.call])

    stored = {name: run for name, run in store.read().items() if name in named}
    stale = {name for name, run in stored.items() if run.stamp != named[name].stamp}
    results = {name: run.result for name, run in stored.items() if args.stale or name not in stale}
    work = [(name, job.call) for name, job in named.items() if job.call and name not in results]
    if work and not args.stored:
        try:
            finished = _execute(work, args.jobs)
            for name, result in tqdm(finished, total=len(work), unit="run", smoothing=0):
                store.append(name, Run(named[name].stamp, result))
                results[name] = result
                stale.discard(name)
        finally:
            store.compact()
    if stale:
        fate = "shown all the same" if args.stale else "shown as missing; --stale shows them"
        print(
            f"Stale runs of EvoPR: {len(stale)}, {fate}. They were made by a library that asks "
            "other points, or on a processor that rounds differently.\n"
        )
    return [results.get(name) for name in names]


def _name(job: Job, label: str | None) -> Name:
    return (f"{job.series}@{label}" if job.stamp and label else job.series), job.key


def _execute(work: list[_Work], processes: int) -> Iterator[tuple[Name, Any]]:
    if processes == 1:
        yield from map(_run, work)
        return
    # Only the parent hears Ctrl-C; leaving the block ends the workers.
    deaf = (signal.SIGINT, signal.SIG_IGN)
    with multiprocessing.get_context("spawn").Pool(processes, signal.signal, deaf) as pool:
        yield from pool.imap_unordered(_run, work)


def _run(work: _Work) -> tuple[Name, Any]:
    name, call = work
    return name, call()
