"""The problem on which the stored samples were made, as each host writes it."""

from evopr_asktell import Choice, Integer, Real

SPACE = {
    "width": (-5, 5),
    "rate": Real(1e-4, 1, log=True),
    "gap": Real(0, 1, step=0.25),
    "layers": Integer(1, 8),
    "shape": Choice(["flat", "tall", "round"]),
}


def outcome(p):
    """A value and two constraints. The widest points fail."""
    if p["width"] > 2.4:
        return None, []
    value = (p["width"] - 1) ** 2 + p["rate"] + p["gap"] + abs(p["layers"] - 3)
    return value + (p["shape"] != "tall"), [p["width"] - 0.5, 2.0 - p["layers"]]


def trial_value(trial):
    value, constraints = outcome(
        {
            "width": trial.suggest_float("width", -5, 5),
            "rate": trial.suggest_float("rate", 1e-4, 1, log=True),
            "gap": trial.suggest_float("gap", 0, 1, step=0.25),
            "layers": trial.suggest_int("layers", 1, 8),
            "shape": trial.suggest_categorical("shape", ["flat", "tall", "round"]),
        }
    )
    trial.set_user_attr("limits", constraints)
    return float("nan") if value is None else value


def trial_constraints(trial):
    return trial.user_attrs["limits"]


def tell_nevergrad(optimizer, candidate):
    value, constraints = outcome(candidate.value)
    optimizer.tell(candidate, float("nan") if value is None else value, constraints or None)
