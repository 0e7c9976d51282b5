"""`evopr init --require`, and the commands that follow it."""

from pathlib import Path

SHARES = "a = [0, 1]\nb = [0, 1]\nc = [0, 1]\n"
RULES = ["a + b + c == 1", "a <= b"]


def init(evopr):
    evopr.init("--require", RULES[0], "--require", RULES[1], space=SHARES)


def test_the_rules_stay_with_the_file(evopr):
    init(evopr)
    for _ in range(12):
        (asked,) = evopr("ask", "run.evopr").records
        a, b, c = asked["params"].values()
        assert abs(a + b + c - 1) < 1e-12
        assert a <= b
        evopr("tell", "run.evopr", asked["id"], -a)
    assert evopr.status()["require"] == RULES
    assert "rule         a <= b\n" in evopr("status", "run.evopr").out


def test_a_bad_rule_makes_no_file(evopr):
    Path("space.toml").write_text(SHARES)
    error = evopr.refused("init", "run.evopr", "--space", "space.toml", "--require", "a * b < 1")
    assert "not linear" in error


def test_a_point_that_breaks_a_rule_is_noted_and_not_the_best(evopr):
    init(evopr)
    assert "breaks the rule 'a <= b'" in evopr("tell", "run.evopr", "a=1", "b=0", "c=0", 1).err
    Path("old.csv").write_text("a,b,c,value\n0.333,0.333,0.333,5\n0.2,0.2,0.2,2\n")
    assert "1 added point broke a rule" in evopr("tell", "run.evopr", "--from", "old.csv").err
    evopr("tell", "run.evopr", "a=1", "b=0", "c=0", 0, "--correct")
    assert (evopr.status()["nfev"], evopr.status()["fun"]) == (3, 5)


def test_a_change_must_leave_a_point(evopr):
    init(evopr)
    Path("new.toml").write_text(SHARES.replace("a = [0,", "a = [0.6,"))
    error = evopr.refused("change", "run.evopr", "--space", "new.toml")
    assert "new.toml does not suit the rules" in error
    Path("new.toml").write_text(SHARES.replace("a = [0,", "a = [0.4,"))
    evopr("change", "run.evopr", "--space", "new.toml")
    params = evopr("ask", "run.evopr").records[0]["params"]
    assert 0.4 <= params["a"] <= params["b"]
