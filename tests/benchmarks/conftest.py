import pytest

from benchmarks import stamp
from benchmarks.__main__ import main


@pytest.fixture
def command(tmp_path, capsys, monkeypatch):
    """Runs a command line on an empty store, and returns the rows of its tables by name."""
    monkeypatch.setattr(stamp, "PROBES", stamp.PROBES[:1])  # For speed.
    monkeypatch.setattr(stamp, "CONSTRAINED_PROBES", stamp.CONSTRAINED_PROBES[-1:])

    def run(line, *, store=True):
        main([*line.split(), *(["--jobs", "1", "--results", str(tmp_path)] if store else [])])
        lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
        rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
        return {name: cells for name, *cells in reversed(rows)}

    return run


@pytest.fixture
def refusal(command, capsys):
    """Runs a command line that must be refused, and returns the message."""

    def run(line):
        with pytest.raises(SystemExit):
            command(line)
        return capsys.readouterr().err

    return run
