"""Workbooks as the command writes them, as people keep them, and as LibreOffice saves them."""

import datetime
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from evopr_asktell import Choice, EvoPR, Real
from evopr_asktell._cli import main

calamine = pytest.importorskip("python_calamine")
xlsxwriter = pytest.importorskip("xlsxwriter")

TELL = "tell", "run.evopr", "--from"
SPACE = "heat = [150, 250]\n"
TEXTS = [
    "=1+1",
    "1-2",
    "007",
    "7",
    "5%",
    "TRUE",
    "a",
    "'a",
    " b",
    "Äther",
    "<r>x</r>",
    "http://a.b",
]
HEADER = ["heat", "value"]
SHEETS = {
    "Notes": [["Bread, March"]],
    "Own": [
        ["Trial bakes"],
        [],
        [None, "No.", "Heat (°C)", "Rise", "Date"],
        [None, None, "°C", "mm"],
        [None, 1, 180, (1.234, "0.0"), datetime.date(2020, 3, 1)],
        [None, 2, 200.125, "=D5*2", "=1/0"],
        [None, 3, 210, "=NA()"],
        [None, 4, 220, (3, '0"%"')],
        [None, "Mean", "=AVERAGE(C5:C8)", "=AVERAGE(D5:D6)"],
    ],
    "Percent": [HEADER, [180, 71.2], [190, (0.68, "0.0%")]],
    "Error": [HEADER, [180, "=1/0"]],
    "Date": [HEADER, [180, datetime.date(2020, 5, 1)]],
    "Text": [HEADER, [180, "1,234"]],
}


def write(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "d.m.yyyy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                for place, cell in enumerate(row):
                    if isinstance(cell, tuple):
                        sheet.write(line, place, cell[0], book.add_format({"num_format": cell[1]}))
                    elif str(cell).startswith("="):
                        sheet.write_formula(line, place, cell, None, "")
                    else:
                        sheet.write(line, place, cell)
                    if cell == "Rise":
                        sheet.write_comment(line, place, "by ruler")


def cells(path):
    return calamine.CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()


def awkward():
    space = {"=x": Real(1e-9, 1, log=True), "text": Choice(TEXTS), "stir": Choice([True, False])}
    return EvoPR(space, seed=0)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A folder in which LibreOffice has saved each workbook as ods/*.ods and xlsx/*.xlsx."""
    if not (soffice := shutil.which("soffice")):
        pytest.skip("needs LibreOffice: soffice is not on the PATH")
    folder, run = tmp_path_factory.mktemp("saved"), awkward()
    for k, text in enumerate(TEXTS):
        run.add({"=x": 0.3**k, "text": text, "stir": k % 2 == 0}, 1.234 * k if k else None)
    run.save(folder / "all.evopr")
    assert main(["export", str(folder / "all.evopr"), "-o", str(folder / "all.xlsx")]) == 0
    write(folder / "own.xlsx", SHEETS)
    command = [soffice, f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless"]
    for kind, source in ("ods", "{}.xlsx"), ("xlsx", "ods/{}.ods"):
        files = [source.format(name) for name in ("all", "own")]
        options = "--convert-to", kind, "--outdir", kind
        subprocess.run([*command, *options, *files], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("file", ["all.xlsx", "ods/all.ods", "xlsx/all.xlsx"])
def test_libreoffice_changes_no_name_choice_or_number(evopr, saved, file):
    assert [row[2] for row in cells(saved / file)[1:]] == TEXTS
    awkward().save("run.evopr")
    evopr(*TELL, saved / file)
    for got, told in zip(evopr.evaluations(), evopr.evaluations(saved / "all.evopr"), strict=True):
        assert got["params"] == told["params"] | {
            "=x": pytest.approx(told["params"]["=x"], 1e-13, 0)
        }
        assert got["value"] == (told["value"] and pytest.approx(told["value"], rel=1e-13))
    assert "12 recorded before" in evopr("tell", saved / "all.evopr", "--from", saved / file).err


@pytest.mark.parametrize("file", ["ods/own.ods", "xlsx/own.xlsx"])
def test_a_users_workbook_as_libreoffice_saves_it(evopr, saved, file):
    evopr.init(space=SPACE)
    for options, message in [
        ([], "sheets 'Percent', 'Error', 'Date', 'Text': pick one with --sheet"),
        (["--sheet", "Onw"], "Did you mean 'Own'?"),
        (["--sheet", "Own"], "sheet 'Own', row 3: the header needs a column 'value'"),
        (["--sheet", "Percent"], "mixes percentages such as '68%'"),
        (["--sheet", "Error"], "row 2: value is '#DIV/0!'"),
        (["--sheet", "Date"], "value is '2020-05-01"),
        (["--sheet", "Text"], "could be 1.234 or 1234"),
    ]:
        assert message in evopr.refused(*TELL, saved / file, *options)
    reply = evopr(*TELL, saved / file, "--value", "Rise", "--decimal", "comma")
    told = [(each["params"]["heat"], each["value"]) for each in evopr.evaluations()]
    assert told == [(180, 1.234), (200.125, 2.468), (220, 3)]
    assert "1 with no value yet.\nNote: skipped row 4 as units.\nNote: skipped row 9" in reply.err


def test_an_asked_workbook_holds_the_pending_points_and_is_told_back(evopr):
    awkward().save("run.evopr")
    evopr("ask", "run.evopr", "-n", 5, "-o", "batch.xlsx")
    header, *rows = cells("batch.xlsx")
    pending = [each["params"].values() for each in evopr("ask", "run.evopr", "--pending").records]
    assert header == ["id", "=x", "text", "stir", "value"]
    assert rows == [
        [id, x, text, json.dumps(stir), ""] for id, (x, text, stir) in enumerate(pending)
    ]
    with xlsxwriter.Workbook("filled.xlsx", {"strings_to_formulas": False}) as book:
        sheet, hidden = book.add_worksheet(), book.add_worksheet()
        for line, row in enumerate(
            [header, *([row[0], "", "", row[3] == "true", 1.125] for row in rows)]
        ):
            sheet.write_row(line, 0, row)
            hidden.write_row(line, 0, row)
        hidden.hide()
    assert evopr(*TELL, "filled.xlsx").err == "5 values told.\n"
    assert evopr.status()["fun"] == 1.125


def test_a_small_correction_in_a_workbook_is_not_taken_for_rounding(evopr):
    evopr.init(space=SPACE)
    evopr("tell", "run.evopr", "heat=180", 71.24)
    write("new.xlsx", {"A": [HEADER, [180, 71.2]]})
    evopr(*TELL, "new.xlsx", "--correct")
    assert [told["value"] for told in evopr.evaluations()] == [71.2]


@pytest.mark.parametrize("command", ["ask", "export"])
def test_an_output_that_cannot_be_written_changes_nothing(evopr, command):
    evopr.init()
    Path("kept.xlsx").write_text("results")
    for options, message in [
        (["kept.xlsx"], "--force"),
        (["run.evopr", "--force"], "is an input"),
        (["absent/a.xlsx"], "absent/a.xlsx: No such file"),
        (["a.ods"], "ends in .xlsx"),
        (["a.xlsx", "--format", "excel"], "give no --format"),
    ]:
        assert message in evopr.refused(command, "run.evopr", "-o", *options)
    assert Path("kept.xlsx").read_text() == "results"
    evopr(command, "run.evopr", "-o", "kept.xlsx", "--force")
    assert cells("kept.xlsx")[0][:2] == ["id", "speed"]
    assert sorted(path.name for path in Path().iterdir()) == [
        "kept.xlsx",
        "run.evopr",
        "space.toml",
    ]


def test_text_that_a_cell_cannot_hold_is_not_cut(evopr):
    evopr.init(space=f"c = {{ choices = [{json.dumps('x' * 40_000)}] }}")
    assert "32,767 characters" in evopr.refused("ask", "run.evopr", "-o", "a.xlsx")
    assert not list(Path().glob("a.xlsx*"))


def test_a_missing_library_is_named(evopr, monkeypatch):
    evopr.init(space=SPACE)
    write("old.xlsx", {"A": [HEADER]})
    for library, user in ("xlsxwriter", "xlsx"), ("python_calamine", "workbook"):
        monkeypatch.setitem(sys.modules, library, None)
        monkeypatch.delitem(sys.modules, f"evopr_asktell._cli.sheets.{user}", raising=False)
    assert "sheets extra" in evopr.refused("ask", "run.evopr", "-o", "a.xlsx")
    assert "sheets extra" in evopr.refused(*TELL, "old.xlsx")


def test_a_formula_that_was_never_calculated_is_not_taken_for_empty(evopr):
    evopr.init(space=SPACE)
    write("old.xlsx", {"A": [HEADER, [180, "=1+1"]]})
    assert "not calculated" in evopr.refused(*TELL, "old.xlsx")
    with xlsxwriter.Workbook("zero.xlsx") as book:  # left to itself, it saves 0 as the result
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, [180, "=1+1"])
    assert "not calculated" in evopr.refused(*TELL, "zero.xlsx")


@pytest.mark.parametrize("corner", [(200_000, 1), (1_000, 16_000)])
def test_a_stray_cell_far_out_is_refused(evopr, corner):
    evopr.init(space=SPACE)
    with xlsxwriter.Workbook("far.xlsx") as book:
        book.add_worksheet().write(*corner, 1)
    assert f"reaches row {corner[0] + 1:,}" in evopr.refused(*TELL, "far.xlsx")


def test_repeated_cells_count_towards_the_limits(evopr):
    evopr.init(space=SPACE)
    cell = '<table-cell value-type="float" value="1" number-columns-repeated="1000"/>'
    with zipfile.ZipFile("far.ods", "w") as archive:
        rows = f'<table-row number-rows-repeated="9000">{cell}</table-row>'
        archive.writestr("content.xml", f'<table name="A">{rows}</table>')
    assert "row 9,000 and column 1,000" in evopr.refused(*TELL, "far.ods")


def test_a_workbook_that_unpacks_too_far_or_is_damaged_is_refused(evopr):
    evopr.init(space=SPACE)
    write("old.xlsx", {"A": [HEADER, [180, 1]]})
    whole = Path("old.xlsx").read_bytes()
    with zipfile.ZipFile("old.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/more.xml", bytes(128 * 2**20))
    assert "128 MiB when it is unpacked" in evopr.refused(*TELL, "old.xlsx")
    for damaged in whole[:2000], whole[:900] + bytes(99) + whole[999:]:
        Path("old.xlsx").write_bytes(damaged)
        assert "is damaged" in evopr.refused(*TELL, "old.xlsx")
