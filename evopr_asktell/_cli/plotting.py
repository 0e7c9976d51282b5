"""`evopr plot`."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace

from evopr_asktell._cli.console import protect

SUMMARY = "Draw one run or several."
EXAMPLES = "evopr plot run.evopr -o run.png\nevopr plot run.evopr --kind params -o params.png"


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="RUN", help="the run files")
    add("-o", "--output", required=True, metavar="FILE", help="a .png, .svg or .pdf file")
    add(
        "--kind",
        choices=("history", "params", "front"),
        help="the best value against evaluations, the value against each parameter, or the front "
        "of several objectives (default: history, or front if there are several)",
    )
    add("--names", nargs="+", metavar="NAME", help="plot against these parameters only")


def plot(args: Namespace) -> None:
    # Not above: every other command would wait for these to load.
    from evopr_asktell._optimizer import EvoPR
    from evopr_asktell._plot.front import plot_front
    from evopr_asktell._plot.history import plot_history
    from evopr_asktell._plot.params import plot_params
    from evopr_asktell._plot.style import pyplot
    from evopr_asktell._run.results import objectives_of

    if args.names and args.kind == "front":
        args.refuse("--names picks parameters, for --kind params: leave it out")
    kind = "params" if args.names else args.kind
    if kind in ("params", "front") and len(args.files) > 1:
        args.refuse(f"--kind {kind} takes one run file")
    protect(args.output, args.files)
    pyplot().switch_backend("agg")  # there may be no display
    runs = {file: EvoPR.load(file) for file in args.files}
    first = runs[args.files[0]]
    if kind == "params":
        figure = plot_params(first, names=args.names)
    elif kind == "front" or (not kind and len(runs) == 1 and objectives_of(first.result())):
        figure = plot_front(first)
    else:
        figure = plot_history(runs)
    # Without a format, Matplotlib would add ".png" to a name that has no ending.
    figure.savefig(args.output, dpi=150, format=os.path.splitext(args.output)[1][1:] or "png")
