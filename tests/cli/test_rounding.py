"""Points in a table have few digits, and are recorded as they were shown."""

import math
from fractions import Fraction
from pathlib import Path

import pytest

from evopr_asktell import EvoPR

SPACE = "heat = [40, 90]\ndose = { low = 1e-6, high = 1e-2, log = true }\n"

pytestmark = pytest.mark.filterwarnings("error")  # as that the search had to start again


def ask(evopr, count, *options):
    return [
        row[:-1]
        for row in evopr("ask", "run.evopr", "-n", count, "--format", "csv", *options).rows[1:]
    ]


def digits(cell):
    return len(cell.partition("e")[0].replace(".", "").strip("-0"))


def test_a_table_is_rounded_and_json_is_not(evopr):
    evopr.init("--workers", 6, space=SPACE)
    assert max(digits(cell) for row in ask(evopr, 6) for cell in row[1:]) <= 3
    assert digits(ask(evopr, 1, "--no-round")[0][1]) > 10
    assert digits(str(evopr("ask", "run.evopr").records[0]["params"]["heat"])) > 10
    assert digits(str(evopr("ask", "run.evopr", "--round").records[0]["params"]["heat"])) <= 4


def test_the_search_closes_in_on_the_points_shown(evopr):
    evopr.init("--budget", 48, "--workers", 4, space=SPACE)
    shown = []
    for _ in range(12):
        rows = [list(map(float, row)) for row in ask(evopr, 4)]
        lines = [f"{i},{(h - 61.2345) ** 2 + (math.log10(d) + 3.3) ** 2}\n" for i, h, d in rows]
        Path("r.csv").write_text("id,value\n" + "".join(lines))
        evopr("tell", "run.evopr", "--from", "r.csv")
        shown += [row[1:] for row in rows]
    run = EvoPR.load("run.evopr")
    assert [told.x.tolist() for told in run.evaluations] == shown
    assert run.result().x[0] == pytest.approx(61.2345, abs=1e-3)


def test_of_the_opening_only_the_test_for_noise_needs_many_digits(evopr):
    evopr.init("--budget", 500, "--seed", 1, space="a = [0, 1]\nb = [0, 1]\nc = [0, 1]\n")
    long = 0
    for _ in range(18):
        ((id, *cells),) = ask(evopr, 1)
        a, b, c = map(float, cells)
        evopr("tell", "run.evopr", id, (a + b - 0.9) ** 2 + (b * c - 0.2) ** 2 + a * c)
        long += max(map(digits, cells)) > 7
    assert long == 1


def test_rounded_points_obey_the_rules_to_the_last_digit(evopr):
    rules = "--require", "a + b + c == 1", "--require", "a + 2*b <= 0.9"
    evopr.init(*rules, "--workers", 20, space="a = [0, 1]\nb = [0, 1]\nc = [0.123456, 1]")
    rows = [row[1:] for row in ask(evopr, 20)]
    for a, b, c in (map(Fraction, row) for row in rows):
        assert (a + b + c, a + 2 * b <= Fraction("0.9"), c >= Fraction("0.123456")) == (
            1,
            True,
            True,
        )
    assert max(digits(cell) for row in rows for cell in row) <= 6


def test_a_narrow_range_keeps_the_digits_that_it_needs(evopr):
    evopr.init("--workers", 8, space="x = [1000.00001, 1000.00002]")
    points = {float(row[1]) for row in ask(evopr, 8)}
    assert len(points) == 8
    assert all(1000.00001 <= x <= 1000.00002 for x in points)
