"""Optuna's own sampler cases, whole."""

import pytest

cases = pytest.importorskip("optuna.testing.pytest_samplers")

from evopr_optuna import EvoPRSampler  # noqa: E402


class TestEvoPRSampler(
    cases.BasicSamplerTestCase, cases.RelativeSamplerTestCase, cases.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return EvoPRSampler
