from functools import cache

import numpy as np

from benchmarks.ours import Variant
from benchmarks.stamp import PROBES, asked, digest, stamp
from evopr_asktell import EvoPR


def test_a_stamp_follows_the_points_and_not_the_spelling():
    assert stamp(Variant.parse("paper")) == stamp(Variant.parse("paper:elite_size=4"))


def test_the_probes_reach_every_part_of_the_default_method():
    parts = "design global separable transect model quasi-newton coordinate covariance"
    probes = sorted(PROBES, key=lambda probe: -len(probe.problem.lower))  # these fit no models

    @cache
    def points(spec, place):
        return digest([asked(Variant.parse(spec), probes[place])])

    for part in *parts.split(), "relinking", "rebuild":
        spec = f"auto:without={part}"
        assert any(points(spec, k) != points("auto", k) for k in range(len(probes))), part


def test_work_on_constraints_changes_only_the_constrained_stamp(monkeypatch):
    def stamps():
        return [stamp(Variant("paper"), constrained=kind) for kind in (False, True)]

    before, tell = stamps(), EvoPR.tell
    monkeypatch.setattr(EvoPR, "tell", lambda self, c, value, _: tell(self, c, value))
    assert [old == new for old, new in zip(before, stamps(), strict=True)] == [True, False]


def test_the_last_digits_do_not_count():
    x = np.linspace(-5, 5, 41)
    assert digest([x]) == digest([x + 1e-12]) == digest([x - 1e-12]) != digest([x + 1e-3])
