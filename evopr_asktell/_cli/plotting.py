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
        choices=("history", "params"),
        default="history",
        help="the best value against evaluations (default), or the value against each parameter",
    )
    add("--names", nargs="+", metavar="NAME", help="plot against these parameters only")


def plot(args: Namespace) -> None:
    from evopr_asktell import _plot

    if (by_param := args.kind == "params" or args.names) and len(args.files) > 1:
        args.refuse("--kind params takes one run file")
    protect(args.output, args.files)
    _plot.pyplot().switch_backend("agg")  # there may be no display
    if by_param:
        figure = _plot.plot_params(args.files[0], names=args.names)
    else:
        figure = _plot.plot_history(args.files)
    # Without a format, Matplotlib would add ".png" to a name that has no ending.
    figure.savefig(args.output, dpi=150, format=os.path.splitext(args.output)[1][1:] or "png")
