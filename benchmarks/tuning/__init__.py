"""The `tuning` command: Optuna's samplers and ours on surrogates of real tuning tasks."""

import argparse
import math
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from benchmarks import runner, tables
from benchmarks.options import positive
from benchmarks.tuning import studies
from benchmarks.tuning.tasks import FORMS, Task, tasks, worth

_RUNS = 108  # in a form, over its tasks and seeds
_GP_FORMS = "exact", "noisy", "grid"

_Logs = dict[tuple[Task, int], float]  # of each run's worth, by task and seed


class _Run(NamedTuple):
    form: str
    solver: str
    task: Task
    seed: int
    trials: int

    def study(self) -> list[float]:
        sampler = studies.sampler(self.solver, self.seed)
        return studies.study(self.task, FORMS[self.form], sampler, self.seed, self.trials)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add(
        "--yahpo",
        type=Path,
        required=True,
        metavar="DIR",
        help="a copy of slds-lmu/yahpo_data with lcbench, rbv2_rpart and rbv2_xgboost",
    )
    add("--forms", nargs="+", choices=list(FORMS), default=list(FORMS), help="default: all")
    add(
        "--solvers",
        nargs="+",
        default=["evopr", *studies.PEERS],
        metavar="SPEC",
        help="evopr[:key=value,...], tpe, random, or gp, which needs PyTorch (default: all four)",
    )
    add("--split", choices=["tune", "report"], default="report", help="default: report")
    add("--runs", type=positive, default=_RUNS, help=f"in each form (default: {_RUNS})")
    add("--short", action="store_true", help="stop every run at 50 trials")
    runner.configure(parser)


def main(args: argparse.Namespace) -> None:
    """Run what is missing, and print a table for each number of trials."""
    stamps = {name: studies.stamp(name) for name in args.solvers if name not in studies.PEERS}
    posed = {form: tasks(args.yahpo, FORMS[form], args.split) for form in args.forms}
    distinct = list(dict.fromkeys(task for each in posed.values() for task in each))
    jobs = [runner.Job("ladder" + " grid" * t.grid, str(t), t.ladder) for t in distinct]
    ladders = dict(zip(distinct, runner.collect("tuning", jobs, args), strict=True))
    first_seed, third = 1000 * (args.split == "report"), math.ceil(args.runs / 3)
    runs = [
        _Run(form, name, chosen[k % len(chosen)], first_seed + k, studies.COUNTS[long])
        for form, chosen in posed.items()
        for name in args.solvers
        for k in range(args.runs if name != "gp" else third * (form in _GP_FORMS))
        for long in [k < third and name != "gp" and not args.short]  # the others would take hours
    ]
    jobs = [
        runner.Job(
            f"{run.form} {run.trials} {run.solver}",
            f"{run.task}-s{run.seed}",
            run.study,
            stamps.get(run.solver),
        )
        for run in runs
    ]
    logs: dict[tuple[int, str, str], _Logs] = {}
    for run, told in zip(runs, runner.collect("tuning", jobs, args), strict=True):
        for place, trials in enumerate(count for count in studies.COUNTS if count <= run.trials):
            log = math.log(worth(told[place], ladders[run.task], trials)) if told else math.nan
            logs.setdefault((trials, run.form, run.solver), {})[run.task, run.seed] = log
    for count in sorted({trials for trials, _, _ in logs}):
        _show(count, logs, args)


def _show(trials: int, logs: dict[tuple[int, str, str], _Logs], args: argparse.Namespace) -> None:
    first, *others = args.solvers

    def cell(form: str, name: str, against: str | None = None) -> str:
        own = logs.get((trials, form, name), {})
        if against:
            theirs = logs.get((trials, form, against), {})
            own = {run: own[run] - theirs[run] for run in own if run in theirs}
        if not own or math.isnan(middle := math.exp(fmean(own.values()))):
            return tables.MISSING
        return f"{middle:.3g}" + (_error(own) if against else "")

    rivals = [name for name in others if name != "random"]
    tables.show(
        f"Tuning, {trials} trials, {args.split} split",
        ["", *args.solvers, *(f"{first} / {name}" for name in rivals)],
        (
            [form, *(cell(form, n) for n in args.solvers), *(cell(form, first, n) for n in rivals)]
            for form in args.forms
        ),
        "How many times more trials random search needs for the same true accuracy: the geometric "
        f"mean of {args.runs} runs, or of the first third for gp and for 200 trials. A ratio is "
        "from the runs that both have, with its standard error.",
    )


def _error(logs: _Logs) -> str:
    """Runs on one task are alike, so it is the tasks that are counted."""
    by_task: dict[Task, list[float]] = {}
    for (task, _), log in logs.items():
        by_task.setdefault(task, []).append(log)
    means = [fmean(each) for each in by_task.values()]
    return f" ±{stdev(means) / math.sqrt(len(means)):.0%}" if len(means) > 1 else ""
