"""Several objectives in every command, and what else the record holds."""

from pathlib import Path

import pytest

from evopr_asktell import EvoPR

TELL = "tell", "run.evopr"


@pytest.fixture
def wing(evopr):
    evopr.init("--objectives", "mass", "lift", "--maximize", "lift", space="span = [1, 9]")
    evopr("ask", "run.evopr", "-n", 6)
    return evopr


def values(evopr):
    return [(told["value"]["mass"], told["value"]["lift"]) for told in evopr.evaluations()]


@pytest.mark.parametrize(
    ("options", "names", "maximize"),
    [
        ("--objectives 2", ["value_1", "value_2"], [False, False]),
        (
            "--objectives 3 --maximize 1 value_3",
            ["value_1", "value_2", "value_3"],
            [True, False, True],
        ),
        ("--maximize --objectives a b", ["a", "b"], [True, True]),
        ("--objectives a,b,c --maximize b,c", ["a", "b", "c"], [False, True, True]),
    ],
)
def test_objectives_by_count_or_name(evopr, options, names, maximize):
    evopr.init(*options.split())
    assert (evopr.status()["objectives"], evopr.status()["maximize"]) == (names, maximize)
    assert "front        0 evaluations" in evopr("status", "run.evopr").out


def test_maximize_alone_may_stand_before_the_file(evopr):
    evopr.init()
    evopr("init", "--maximize", "up.evopr", "--space", "space.toml")
    assert evopr.status("up.evopr")["maximize"] is True


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--objectives mass lift --maximize lfit", "Did you mean 'lift'?"),
        ("--objectives 1 --maximize lift", "only one objective"),
        ("--objectives mass", "from 2 to 16 names"),
        ("--objectives 99", "at most 16"),
        ("--objectives mass speed", "choose another"),
        ("--objectives 2 --method paper", "minimizes one value"),
    ],
)
def test_bad_objectives_make_no_file(evopr, options, message):
    evopr.init()
    assert message in evopr.refused("init", "new.evopr", "--space", "space.toml", *options.split())


def test_status_follows_the_front_through_corrections(wing):
    for words in "0 1 10", "1 lift=80 mass=3", "2 9 100", "3 4 -2e1", "4 failed", "span=2 8 70":
        wing(*TELL, *words.split())
    wing(*TELL, 5, 0, 999, "--constraints", 1)
    status = wing.status()
    assert [member["id"] for member in status["front"]] == [0, 1, 2]
    assert (status["fun"], status["nfail"]) == ([3, 80], 1)
    assert status["params"] == status["front"][1]["params"]
    assert EvoPR.load("run.evopr").result().fun == (3, 80)
    text = wing("status", "run.evopr").out
    assert "balanced     mass = 3.0, lift = 80.0" in text
    assert text.partition("*")[2].split()[:3] == ["1", "3", "80"]

    wing(*TELL, 1, 3, 8, "--correct")
    wing(*TELL, "--correct", "--number", 6, 5, 70)
    wing("forget", "run.evopr", 2, "--failed")
    assert values(wing) == [(1, 10), (3, 8), (4, -20), (5, 70), (0, 999)]
    assert [member["id"] for member in wing.status()["front"]] == [0, None]


def test_a_long_front_is_shown_from_end_to_end(wing):
    Path("r.csv").write_text("span,mass,lift\n" + "".join(f"2,{k},{k}\n" for k in range(50)))
    wing(*TELL, "--from", "r.csv")
    lines = [line.split() for line in wing("status", "run.evopr").out.splitlines()]
    masses = [line[1] for line in lines if line[0] == "-"]
    assert (masses[0], masses[-1], len(wing.status()["front"])) == ("0", "49", 50)
    assert len(masses) <= 20


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("0 1", "Got 1 value (1), and this run has 2 objectives: mass, lift"),
        ("0 1 2 3", "Got 3 values"),
        ("span=2 mass=1", "Got 1 value"),
        ("0 mass=1 lfit=2", "Did you mean 'lift'?"),
        ("0 mass=1 mass=2", "given twice"),
        ("0 1 mass=2", "name all, or none"),
        ("0 1 high", "lift is 'high'"),
    ],
)
def test_wrong_values_change_nothing(wing, words, message):
    assert message in wing.refused(*TELL, *words.split())


def test_two_values_for_one_objective_are_refused(evopr):
    evopr.init()
    evopr("ask", "run.evopr")
    assert "one objective" in evopr.refused(*TELL, 0, 1, 2, code=2)


def test_a_sheet_has_a_column_for_each_objective(wing):
    header, first, *_ = wing("ask", "run.evopr", "--pending", "--format", "csv").rows
    assert (header, first[2:]) == (["id", "span", "mass", "lift"], ["", ""])
    sheet = Path("r.csv")
    for content, message in [
        ("id,mass,lift\n0,1,", "lift has no value"),
        ("id,mass\n0,1", "'lift'"),
    ]:
        sheet.write_text(content)
        assert message in wing.refused(*TELL, "--from", sheet)
    sheet.write_text("Lift,id,span,mass\n10,0,,1\nfailed,1,,\n,2,,\n30,,5,3\n")
    wing(*TELL, "--from", sheet)
    assert values(wing) == [(1, 10), (None, None), (3, 30)]
    sheet.write_text(wing("export", "run.evopr").out)
    assert "3 recorded before" in wing(*TELL, "--from", sheet).err
    sheet.write_text(sheet.read_text().replace(",10.0,", ",11,").replace(",30.0,", ",31,"))
    wing(*TELL, "--from", sheet, "--correct")
    assert values(wing) == [(1, 11), (None, None), (3, 31)]


@pytest.fixture
def pruned(evopr):
    opt = EvoPR({"rate": (0, 1), "curve": (0, 1)}, seed=0)
    opt.tell(opt.ask(), 1.0, unused=["curve"], curve=[3.0, 1.0])
    opt.tell(opt.ask(), None, curve=[4.0])
    opt.tell(opt.ask(), None)
    opt.save("run.evopr")
    return evopr


def test_unused_variables_and_curves_are_shown(pruned):
    assert "3 (1 failed, 1 cut short)" in pruned("status", "run.evopr").out
    assert pruned.status()["cut_short"] == 1
    assert [(e["unused"], e["curve"], e["cut_short"]) for e in pruned.evaluations()] == [
        (["curve"], [[0, 3], [1, 1]], False),
        ([], [[0, 4]], True),
        ([], [], False),
    ]
    header, _, cut, _ = pruned("export", "run.evopr").rows
    assert header[-3:] == ["reason", "unused", "evaluation.curve"]
    assert cut[-3:] == ["cut short", "", "'[[0.0, 4.0]]"]
