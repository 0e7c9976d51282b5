import pytest

from evopr_asktell import EvoPR


@pytest.fixture
def searches(monkeypatch):
    """The optimizers that an adapter has made, oldest first, so that their records can be read."""
    made, start = [], EvoPR.__init__

    def noted(self, *arguments, **options):
        start(self, *arguments, **options)
        made.append(self)

    monkeypatch.setattr(EvoPR, "__init__", noted)
    return made
