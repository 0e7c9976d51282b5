"""The command line: `python -m benchmarks COMMAND`.

A command is a module of this package with `configure(parser)` and `main(args)`. Only the chosen
one is imported, so each needs only its own packages.
"""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from benchmarks.options import UsageError

COMMANDS = {
    "compare": "EvoPR and its peers at equal budgets: BBOB, CEC 2017, constraints and tuning",
    "tuning": "Optuna's samplers and ours on surrogates of real tuning tasks",
    "fronts": "EvoPR and its peers on several objectives: COCO, ZDT, DTLZ and tuning",
    "soco": "the paper's 19 functions, with the paper's figures beside ours",
    "paper": "Tables 2 to 6 of the paper",
    "breaks": "what EvoPR keeps of its score when it starts anew, or changes processor",
    "noise": "how good the recommended point is under noise, and how honest its error",
    "speed": "the cost of an ask and tell, in time and memory",
    "hosts": "EvoPR inside Nevergrad and Optuna",
    "expensive": "EvoPR on slow objectives",
}


def main(argv: Sequence[str]) -> None:
    """Run the command that `argv` names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    commands = parser.add_subparsers(dest="command", required=True)
    parsers = {
        name: commands.add_parser(name, help=summary, description=summary)
        for name, summary in COMMANDS.items()
    }
    name = parser.parse_args(argv[:1]).command
    try:
        module = importlib.import_module(f"benchmarks.{name}")
        module.configure(parsers[name])
        module.main(parser.parse_args(argv))
    except UsageError as error:
        parsers[name].error(str(error))
    except ModuleNotFoundError as error:
        extras = "bench,engineering" if error.name == "enoppy" else "bench"
        sys.exit(f'{error}. The benchmarks need: pip install -e ".[{extras}]"')
    except KeyboardInterrupt:
        sys.exit("Interrupted. Finished runs are kept, and the same command resumes.")


if __name__ == "__main__":
    # Runs are the unit of parallelism. BLAS reads these when NumPy loads, in the workers too.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    main(sys.argv[1:])
