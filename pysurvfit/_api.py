"""The public calls and classes, which the package loads when one is first used."""

from ._formula.surv import Surv
from ._results.bivariate.extras import BoundedBivariate, SmoothedBivariate
from ._results.bivariate.fit import Bivariate
from ._results.conditional.event_model import EventModel, ModelCheck
from ._results.conditional.fit import Conditional
from ._results.conditional.screen import Screen
from ._results.curves import Curves
from ._results.density import Density
from ._results.marginal.averaged import AveragedCurves, PresmoothedCurves
from ._results.marginal.fitted import ParametricCurves, SmoothCurves, TailCurves
from ._results.marginal.intervals import IntervalCurves
from ._results.marginal.survdiff import SurvDiff
from ._results.states.probabilities import StateProbabilities, StateSummary
from ._results.summary import Summary
from ._screen import screen
from ._survdiff import survdiff
from ._survfit import survfit
from .simulate import Simulation

__all__ = [
    "AveragedCurves",
    "Bivariate",
    "BoundedBivariate",
    "Conditional",
    "Curves",
    "Density",
    "EventModel",
    "IntervalCurves",
    "ModelCheck",
    "ParametricCurves",
    "PresmoothedCurves",
    "Screen",
    "Simulation",
    "SmoothCurves",
    "SmoothedBivariate",
    "StateProbabilities",
    "StateSummary",
    "Summary",
    "Surv",
    "SurvDiff",
    "TailCurves",
    "screen",
    "survdiff",
    "survfit",
]
