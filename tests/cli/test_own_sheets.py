"""Sheets that ask did not write, and rows whose settings were changed at the bench."""

from pathlib import Path

import pytest

from evopr_asktell import EvoPR

TELL = "tell", "run.evopr", "--from", "old.csv"
SPACE = 'heat = { low = 150, high = 250, step = 10 }\n"time min" = [5, 60]\n'
HEADER = "heat,time min,value\n"
ROWS = "180,20,7.5\n200,30,8.5\n"
BOTH = [(180, 20, 7.5), (200, 30, 8.5)]


@pytest.fixture
def oven(evopr):
    evopr.init(space=SPACE)
    return evopr


def write(content):
    Path("old.csv").write_text(content, encoding="utf-8")


def recorded(evopr):
    return [(*told["params"].values(), told["value"]) for told in evopr.evaluations()]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Heat (°C),Time (min),Value \uff08mm\uff09,x", []),
        ('heat / K,"time\n[min]",value in mm,x', []),
        ("heat °C,time_min,value,value (sd)", []),
        ("heat,time min,Rise (mm),value", ["--value", "Rise (mm)"]),
        ("T,time min,Rise (mm),heat", ["--value", "rise", "--column", "heat=T"]),
    ],
)
def test_headings_may_be_the_users_own(oven, header, options):
    write(f"{header}\n" + ROWS.replace("\n", ",1\n"))
    oven(*TELL, *options)
    assert recorded(oven) == BOTH


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        (
            "heat,time min,Rise",
            [],
            "are 'heat', 'time min', 'Rise'. Say which column holds the res",
        ),
        ("heat,time min,value", ["--value", "Rise"], "needs a column 'Rise'"),
        ("T,time min,value", [], "--column NAME=HEADING"),
        ("heat (C),heat (F),time min,value", [], "'heat (C)' and 'heat (F)' both fit 'heat'"),
        ("heat,time min,Rise (%),Rise (mm)", ["--value", "Rise"], "whole heading with --value"),
        ("heat,time min,value", ["--value", "a", "--value", "b"], "has 1 objective"),
        ("heat,time min,value", ["--column", "hat=T"], "Did you mean 'heat'?"),
        ("heat,time min,value", ["--column", "heat"], "write it as NAME=HEADING"),
        ("heat,time min,value", ["--sheet", "May"], "is no workbook"),
    ],
)
def test_a_heading_that_is_not_clear_is_not_guessed(oven, header, options, message):
    write(f"{header}\n{ROWS}")
    assert message in oven.refused(*TELL, *options)


def test_a_row_without_an_id_names_the_column_that_it_lacks(oven):
    write("id,T,time min,value\n,180,20,7.5\n")
    assert "no column is headed 'heat'. Add one, or name it with --column" in oven.refused(*TELL)


def test_each_objective_may_have_its_own_heading(evopr):
    evopr.init("--objectives", 2, space=SPACE)
    write("heat,time min,Rise,Cost\n180,20,7.5%,3\n")
    evopr(*TELL, "--value", "Cost", "--value", "Rise")
    assert evopr.status()["fun"] == [3, 0.075]


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (f"{HEADER}°C,min,-\n{ROWS}", "skipped line 2 as units"),
        (f"{HEADER}{ROWS},,16\n", "skipped line 4 as a total"),
        (f"{HEADER}{ROWS}Mean,25,8\nStd. dev.,5,0.5\n", "skipped lines 4, 5 as a total"),
        (f"{HEADER}180,20,7.5\nSubtotal,,7.5\n200,30,8.5\n", "skipped line 3 as a total"),
        (f"Run,{HEADER}max,180,20,7.5\nb,200,30,8.5\nAverage,190,25,8\n", "skipped line 4 as a"),
        (f"Run,{HEADER}a,180,20,7.5\nb,200,30,8.5\nOverall mean (n=2),190,25,8\n", "line 4 as a"),
        (f"Run,{HEADER}a,180,20,7.5\nb,200,30,8.5\nMax,200,30,8.5\n", "line 4 as a"),
        (f"Day,Run,{HEADER}May,a,180,20,7.5\nMay,b,200,30,8.5\nMay,Mean,190,25,8\n", "line 4 as a"),
        (
            "heat,time min,value,Note\n180,20,7.5,mean of two\n200,30,8.5\n380,50,16,Total",
            "line 4 as",
        ),
        ("heat,time min,value,Crust\n180,20,7.5,good\n200,30,8.5,average\n", "2 added"),
        (f"Sample,{HEADER}Media A,180,20,7.5\nMedia B,200,30,8.5\n", "2 added"),
        (f"{HEADER}°C,min,\n180,20,7.5\n{HEADER}°C,min,\n200,30,8.5\n", "lines 2, 5 as units"),
        (f"Baker,{HEADER}Ana,180,20,7.5\nMax,200,30,8.5\n", "2 added"),
        (f"{HEADER}{ROWS}210,40,N/A\n220,40,-\n", "2 with no value yet"),
    ],
)
def test_rows_that_are_no_results_are_passed_over(oven, content, note):
    write(content)
    assert note in oven(*TELL).err
    assert recorded(oven) == BOTH


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("time min,heat,value\n", "line 4: these headings have 'time min' where those of line 1"),
        ("heat (°F),time min,value\n", "have 'heat (°F)' where those of line 1 have 'heat'"),
        (f"{HEADER}°F,min,\n", "line 5: these units have '°F' where those of line 2 have '°C'"),
    ],
)
def test_joined_sheets_whose_columns_differ_are_refused(oven, second, message):
    write(f"{HEADER}°C,min,\n180,20,7.5\n{second}200,30,8.5\n")
    assert message in oven.refused(*TELL)


def test_brackets_make_a_number_negative_with_a_note(oven):
    write(f"{HEADER}180,20,7.5\n200,30,(8.5)\n")
    assert "in line 3 a number in brackets was read as negative" in oven(*TELL).err
    assert [row[2] for row in recorded(oven)] == [7.5, -8.5]
    write(HEADER + ROWS)
    assert "brackets" not in oven(*TELL, "--correct").err
    assert recorded(oven) == BOTH


def test_the_mean_of_each_group_is_no_result_even_with_all_its_settings(oven):
    groups = "a,180,20,7\nb,180,20,8\nMean,180,20,7.5\nSD,180,20,0.71\nMedia B,200,30,3\n"
    write(f"Run,{HEADER}{groups}c,200,30,1\nd,200,30,2\nMean,200,30,1.5\nMax,210,30,9\n")
    assert "skipped lines 4, 5, 9 as a total" in oven(*TELL).err
    assert [value for *_, value in recorded(oven)] == [7, 8, 3, 1, 2, 9]


def test_a_name_is_no_label_where_its_value_is_some_other_figure(oven):
    names = "Ana", "Ben", "Max", "Ana", "Ben", "SD", "Ana"
    write(f"Baker,{HEADER}" + "".join(f"{name},180,20,7\n" for name in names))
    assert "7 added" in oven(*TELL).err


def test_a_result_is_not_taken_for_units_or_a_total(evopr):
    evopr.init(space='pool = { choices = ["max", "mean"] }')
    write("pool,value\nmax,high\n")
    assert "not a number" in evopr.refused(*TELL)
    write("pool,value\nmax,1\n,3\nmean,2\n")
    assert "line 3: pool is missing" in evopr.refused(*TELL)
    write("pool,value\nmax,1\nmean,2\n")
    evopr(*TELL)
    assert recorded(evopr) == [("max", 1), ("mean", 2)]


@pytest.mark.parametrize("rows", ["180,20,7.5\n200,30,8%\n", "180,20,7\n200,3000%,8\n"])
def test_percentages_among_plain_numbers_are_refused(oven, rows):
    write(HEADER + rows)
    assert "mixes percentages" in oven.refused(*TELL)


def test_a_column_of_percentages_is_read_as_fractions(oven):
    write(f"{HEADER}180,20,75%\n200,30,0\n210,30,failed\n")
    assert "read as fractions" in oven(*TELL).err
    assert [row[2] for row in recorded(oven)] == [0.75, 0, None]


def test_a_typo_can_be_corrected_after_both_values_were_told(oven):
    for value in 75, 7.5:
        write(f"{HEADER}180,20,{value}\n")
        note = oven(*TELL).err
    assert "use --correct" in note
    assert "forgot an older" in oven(*TELL, "--correct").err
    assert recorded(oven) == [(180, 20, 7.5)]


def test_correcting_one_row_keeps_the_repetitions_of_another(oven):
    for rows, options in ("180,20,7\n", []), (ROWS, []), (ROWS.replace("8.5", "9"), ["--correct"]):
        write(HEADER + rows)
        oven(*TELL, *options)
    assert [row[2] for row in recorded(oven)] == [7, 7.5, 9]


def test_truth_values_as_spreadsheets_save_them(evopr):
    evopr.init(space="stir = { choices = [true, false] }")
    write("stir,value\n1,1\nFALSCH,2\nYes,3\n0,4\n")
    evopr(*TELL)
    assert [row[0] for row in recorded(evopr)] == [True, False, True, False]


def test_a_setting_off_the_grid_is_kept(oven):
    write(f"{HEADER}183,20,1\n")
    oven(*TELL)
    oven("tell", "run.evopr", "heat=207.5", "time min=9", 2)
    assert recorded(oven) == [(183, 20, 1), (207.5, 9, 2)]
    assert oven.status()["params"]["heat"] == 183
    assert {r["params"]["heat"] % 10 for r in oven("ask", "run.evopr", "-n", 9).records} == {0}


def test_rows_outside_are_skipped_or_the_space_is_widened(oven):
    write(f"{HEADER}{ROWS}270,20,9\n")
    message = oven.refused(*TELL)
    assert "evopr change run.evopr --space" in message
    assert "--skip-outside" in message
    assert "skipped line 4 as outside" in oven(*TELL, "--skip-outside").err
    Path("wide.toml").write_text(SPACE.replace("250", "300"))
    oven("change", "run.evopr", "--space", "wide.toml")
    oven(*TELL)
    assert recorded(oven) == [*BOTH, (270, 20, 9)]


@pytest.mark.parametrize("ids", [("0", "1"), ("41", "42"), ("B-1", "B-2")])
def test_own_ids_can_be_ignored(oven, ids):
    oven("ask", "run.evopr", "-n", 2)
    write("ID,{}{},180,20,7.5\n{},200,30,8.5\n".format(HEADER, *ids))
    assert "--ignore-ids" in oven.refused(*TELL)
    oven(*TELL, "--ignore-ids")
    assert (recorded(oven), oven.status()["pending"]) == (BOTH, [0, 1])


def test_another_runs_export_comes_in_whole_and_the_own_adds_nothing(oven):
    other = EvoPR({"heat": (150, 250), "time min": (5, 60)}, seed=1)
    other.tell(other.ask(), 1.0, [-1.0], unused=["heat"], curve=[3.0, 1.0])
    other.tell(other.ask(), None, curve=[4.0])
    other.save("other.evopr")
    write(oven("export", "other.evopr").out)
    oven(*TELL, "--ignore-ids")
    added = [told | {"id": None, "phase": None} for told in oven.evaluations("other.evopr")]
    assert oven.evaluations() == added
    assert "2 recorded before" in oven("tell", "other.evopr", *TELL[2:], "--ignore-ids").err


def test_rounded_cells_get_a_note_and_can_replace_the_point(oven):
    heat, time = oven("ask", "run.evopr").records[0]["params"].values()
    write(f"id,{HEADER}0,{heat},{time:.0f},5\n")
    assert "--as-written --correct" in oven(*TELL).err
    assert recorded(oven) == [(heat, time, 5)]
    assert "differs in its settings" in oven.refused(*TELL, "--as-written")
    oven(*TELL, "--as-written", "--correct")
    assert recorded(oven) == [(heat, round(time), 5)]
    assert oven(*TELL).err == "0 values told, 1 recorded before.\n"


@pytest.mark.filterwarnings("error")
def test_a_candidate_can_be_told_at_other_settings(oven):
    time = oven("ask", "run.evopr").records[0]["params"]["time min"]
    write(f"id,{HEADER}0,153,,5\n")
    assert "--as-written" in oven.refused(*TELL)
    oven(*TELL, "--as-written")
    assert (recorded(oven), oven.status()["pending"]) == ([(153, time, 5)], [])
