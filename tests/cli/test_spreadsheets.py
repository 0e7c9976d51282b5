"""ask --format csv, a spreadsheet, tell --from."""

import csv
import io
import json
import re
import subprocess
from pathlib import Path

import pytest

TELL = "tell", "run.evopr", "--from", "results.csv"
TYPED = ["1234.5", "-0.0015", "failed", "1.234", ""]
VALUES = [1234.5, -0.0015, None, 1.234, 7.25]
ELSEWHERE = ["", "1.5", "0.01", "4", "steel", "7.25"]
HEADER = "id,speed,rate,blades,alloy,value\n"


def text(rows, delimiter=",", **options):
    csv.writer(out := io.StringIO(), delimiter=delimiter, **options).writerows(rows)
    return out.getvalue()


def numbers(rows, change):
    """The sheet with every decimal number displayed in another way."""
    return [[change(c) if re.fullmatch(r"-?\d+\.[-\de]+", c) else c for c in row] for row in rows]


def commas(rows):
    return numbers(rows, lambda cell: cell.replace(".", ","))


def write(content):
    Path("results.csv").write_bytes(content if isinstance(content, bytes) else content.encode())


@pytest.fixture
def sheet(evopr):
    evopr.init()
    header, *rows = evopr("ask", "run.evopr", "-n", 5, "--format", "csv").rows
    return [header, *([*r[:-1], v] for r, v in zip(rows, TYPED, strict=True)), ELSEWHERE]


SAVED = {
    "clean": text,
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "Unicode text": lambda rows: text(rows, "\t").encode("utf-16"),
    "Windows-1252": lambda rows: text([[*row, "Prüfer"] for row in rows]).encode("cp1252"),
    "old Mac": lambda rows: text(rows, lineterminator="\r"),
    "semicolons": lambda rows: "sep=;\n" + text(commas(rows), ";"),
    "tabs and commas": lambda rows: text(commas(rows), "\t"),
    "quoted commas": lambda rows: text(commas(rows), quoting=csv.QUOTE_ALL),
    "commas typed beside points": lambda rows: text(
        [[*row[:-1], row[-1].replace(".", ",")] for row in rows], ";"
    ),
    "title and empty rows": lambda rows: (
        '5" fan, March;\n\n' + text([rows[0], [""] * 6, *rows[1:], []])
    ),
    "upper case and spaces": lambda rows: text([[f" {c.upper()} " for c in row] for row in rows]),
    "columns moved and added": lambda rows: text([["a\nb", *row[::-1], ""] for row in rows]),
    "two sheets joined": lambda rows: text(rows[:3]) + "\ufeff" + text(rows[:1] + rows[2:]),
    "15 digits": lambda rows: text(numbers(rows, lambda cell: f"{float(cell):.14E}")),
    "four decimals": lambda rows: text(numbers(rows, lambda cell: f"{float(cell):,.4f}")),
    "ids as decimals": lambda rows: re.sub(r"(?m)^(\d),", r"\1.00,", text(rows)),
}


@pytest.mark.parametrize("form", SAVED)
def test_any_saved_form_gives_the_same_run_and_twice_is_harmless(evopr, sheet, form):
    write(SAVED[form](sheet))
    assert "4 values told, 1 added" in evopr(*TELL).err
    told = evopr.evaluations()
    assert [(e["id"], e["value"]) for e in told] == list(
        zip([0, 1, 2, 3, None], VALUES, strict=True)
    )
    assert [e["params"]["rate"] for e in told[:4]] == [float(row[2]) for row in sheet[1:5]]
    assert told[4]["params"] == {"speed": 1.5, "rate": 0.01, "blades": 4, "alloy": "steel"}
    for again in SAVED[form](sheet), text(sheet):
        write(again)
        evopr(*TELL)
        assert (evopr.evaluations(), evopr.status()["pending"]) == (told, [4])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("4,,,,,fast", "'fast', which is not a number"),
        ("4,,,,,#DIV/0!", "not a number"),
        ("4,,,,,02-Jan", "not a number"),
        ("4,,,,,1,5", "decimal comma"),
        ('4,,,,,"1,500"', "could be 1.5 or 1500"),
        ('4,,,,,"1', "quote is not closed"),
        ("4\t1.5", "whole number"),
        ("S-7,1,0.1,3,steel,9", "--ignore-ids"),
        ("99,,,,,1", "never asked"),
        ("0,,,,,1235", "already has the value 1234.5"),
        ("4,2.987654,,,,1", "sheet of another run"),
        ("4,,,,wood,1", "sheet of another run"),
        (",1,0.1,,steel,1", "blades is missing"),
        (",1,0.1,3,wood,1", "must be one of"),
        (",3.1,0.1,3,steel,1", "from 0.5 to 3.0"),
        (",nan,0.1,3,steel,1", "from 0.5 to 3.0"),
    ],
)
def test_one_bad_row_is_named_and_nothing_is_applied(evopr, sheet, row, cause):
    write(text(sheet) + row + "\n")
    message = evopr.refused(*TELL)
    assert "results.csv, line 8" in message
    assert cause in message


UNUSABLE = {
    "line 2: the header needs a column 'value'": b"Title\nid,speed,result\n0,1,2\n",
    "'Value' stands there twice": b"id,value,Value\n0,1,2\n",
    "is no .xlsx or .ods workbook": b"PK\x03\x04",
    "old .xls workbook": b"\xd0\xcf\x11\xe0",
    "is empty": b"\n",
    "200,000 lines": b"id,value\n" + b"0,1\n" * 200_000,
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_an_unusable_file_is_refused(evopr, sheet, cause):
    write(UNUSABLE[cause])
    assert cause in evopr.refused(*TELL)


def test_a_file_past_the_size_limit_is_refused(evopr, sheet):
    with open("results.csv", "wb") as file:
        file.truncate(32 * 2**20 + 1)
    assert "32 MiB" in evopr.refused(*TELL)


@pytest.mark.parametrize(
    ("content", "options", "value"),
    [
        ("id;value\n0;1,234", [], 1.234),
        ("id,value\n0,1.234", [], 1.234),
        ("id;value\n0;1.234", ["--decimal", "point"], 1.234),
        ("id;value\n0;1.234", ["--decimal", "comma"], 1234),
        ("id;value\n0;1.234,5", [], 1234.5),
        ("id;value\n0;\u22121\u202f234,5", [], -1234.5),
        ("id,value\n0,12.5%", [], 0.125),
        ("id,value\n0,(0.5)", [], -0.5),
        ("id,value\n0,0.5-", [], -0.5),
        ("id,value\n0,\uff11\uff0e\uff15", [], 1.5),
    ],
)
def test_numbers_as_spreadsheets_display_them(evopr, sheet, content, options, value):
    write(content)
    evopr(*TELL, *options)
    assert evopr.status()["fun"] == value


def test_a_point_among_semicolons_is_not_guessed(evopr, sheet):
    write("id;value\n0;1.234\n1;2,5")
    assert "--decimal" in evopr.refused(*TELL)


@pytest.mark.parametrize(("x", "shown"), [(1.2345678, "12.345.678"), (1.5, "01. Mai")])
def test_a_point_misread_under_decimal_commas_still_fits_its_id(evopr, x, shown):
    evopr.init(space=f"x = [{x}, {x}]")
    evopr("ask", "run.evopr")
    write(f"id;x;value\n0;{shown};1,234")
    evopr(*TELL)
    assert (evopr.status()["fun"], evopr.status()["params"]) == (1.234, {"x": x})


def test_a_changed_numeric_choice_is_noticed(evopr):
    evopr.init(space="size = { choices = [16, 32] }")
    evopr("ask", "run.evopr")
    write("id,size,value\n0,20,1")
    assert "clear its id" in evopr.refused(*TELL)


def test_a_growing_sheet_adds_only_its_new_rows(evopr):
    evopr.init()
    row = ",1.23456789,0.01,4,steel,7.123456789\n"
    for content, nfev in [
        (row * 2, 2),  # an experiment and its repetition
        (row * 2, 2),
        (row * 3 + ",1,0.01,4,steel,failed\n", 4),
        (",1,0.01,4,steel,failed\n" + ",1.235,0.01,4,steel,7.12\n" * 3, 4),  # sorted, rounded
        (",1.2,0.01,4,steel,7\n", 5),  # near, but typed as another point
    ]:
        write(HEADER + content)
        evopr(*TELL)
        assert evopr.status()["nfev"] == nfev


def test_constraints_follow_their_headings(evopr):
    evopr.init()
    header = evopr("ask", "run.evopr", "-n", 2, "--format", "csv", "--constraints", 2).rows[0]
    assert header[-3:] == ["value", "constraint_1", "constraint_2"]
    write("id,constraint_10,value,Constraint 2\n0,-1,5,\n")
    assert "constraint is empty" in evopr.refused(*TELL)
    write("id,constraint_10,value,Constraint 2,constrant\n0,-1,5,3\n1,,failed,\n")
    assert "Columns not read: ['constrant']" in evopr(*TELL).err
    assert [e["constraints"] for e in evopr.evaluations()] == [[3, -1], []]
    write("id,constraint_10,value,Constraint 2\n0,-1,5,0\n")
    assert "this row differs" in evopr.refused(*TELL)


@pytest.mark.parametrize("options", [[], ["--format", "excel", "--decimal", "comma"]])
def test_an_export_can_be_told_back(evopr, sheet, options):
    write(text(sheet))
    evopr(*TELL)
    evopr("tell", "run.evopr", 4, "1e-20", "--constraints", "nan", "-1.125", "--reason", "=a;b")
    write(exported := evopr("export", "run.evopr", *options).out)
    assert exported.startswith("\ufeffid;speed;" if options else "id,speed,")
    assert '"\'=a;b"' in exported
    assert "0 values told, 6 recorded before" in evopr(*TELL).err


FRAGILE = ["=1+1", "+x", "-x", "@x", "1-2", "007", "7", "1e5", "3/4", "TRUE", "SEPT2", "'a", " b"]
STURDY = ["316L", "E1", "a,b", 'say "hi"', "Stähl", "steel", "Steel"]


def test_names_and_choices_stay_text(evopr):
    names = ["=cmd", "id", "Value", "t", "T", "größe", "constraint", "a;b"]
    space = "".join(f"{json.dumps(name)} = [0, 9]\n" for name in names)
    evopr.init(space=space + f"c = {{ choices = {json.dumps(FRAGILE + STURDY)} }}")
    point = [f"{name}={i}" for i, name in enumerate(names)]
    for choice in FRAGILE + STURDY:
        evopr("tell", "run.evopr", *point, f"c={choice}", 1)
    header, *rows = evopr("export", "run.evopr").rows
    assert header[:4] == ["id", "'=cmd", "params.id", "params.Value"]
    assert [row[9] for row in rows] == [f"'{choice}" for choice in FRAGILE] + STURDY

    evopr("init", "other.evopr", "--space", "space.toml")
    # Excel reads UTF-8 without a mark as Windows-1252, and then saves what it showed.
    write(text([header, *rows]).encode().decode("cp1252"))
    evopr("tell", "other.evopr", "--from", "results.csv")
    expected = [{name: i for i, name in enumerate(names)} | {"c": c} for c in FRAGILE + STURDY]
    assert [e["params"] for e in evopr.evaluations("other.evopr")] == expected


def test_a_choice_that_became_a_date_or_lost_its_zeros(evopr):
    evopr.init(space='c = { choices = ["1-2", "007"] }')
    asked = evopr("ask", "run.evopr", "-n", 2).records
    mangled = {"1-2": "02-Jan", "007": "7"}
    write(text([["id", "c", "value"], *([a["id"], mangled[a["params"]["c"]], 1] for a in asked)]))
    evopr(*TELL)
    write("c,value\n7,0")
    evopr(*TELL)
    assert (evopr.status()["nfev"], evopr.status()["params"]) == (3, {"c": "007"})
    write("c,value\n02-Jan,0")
    assert "must be one of ['1-2', '007']" in evopr.refused(*TELL)


def test_results_can_come_from_a_pipe(evopr, sheet):
    process = evopr.spawn(*TELL[:-1], "-", stdin=subprocess.PIPE)
    assert "1 value told" in process.communicate("id,value\n3,2.5\n")[1]
    assert evopr.status()["fun"] == 2.5
