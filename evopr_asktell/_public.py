"""The names that `evopr_asktell` exports, which are the whole public interface."""

from evopr_asktell._method import Method
from evopr_asktell._minimize.api import minimize
from evopr_asktell._optimizer import EvoPR
from evopr_asktell._plot.front import plot_front
from evopr_asktell._plot.history import plot_history
from evopr_asktell._plot.params import plot_params
from evopr_asktell._run.advice import Recommendation
from evopr_asktell._run.evaluations import Evaluation
from evopr_asktell._run.results import Candidate, Elite, Improvement, Result
from evopr_asktell._scipy import scipy_method
from evopr_asktell._searches.base import Phase
from evopr_asktell._space.variables import Choice, Integer, Real
from evopr_asktell._storage import RunFileError

__all__ = [
    "Candidate",
    "Choice",
    "Elite",
    "Evaluation",
    "EvoPR",
    "Improvement",
    "Integer",
    "Method",
    "Phase",
    "Real",
    "Recommendation",
    "Result",
    "RunFileError",
    "minimize",
    "plot_front",
    "plot_history",
    "plot_params",
    "scipy_method",
]

# Pickles then name the public path, and stay readable when a private module moves.
for _name in __all__:
    globals()[_name].__module__ = "evopr_asktell"
