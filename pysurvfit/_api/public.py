"""The public calls and classes, which the package loads when one is first used."""

from .._formula.surv import Surv
from .._results.bivariate.extras import BoundedBivariate, SmoothedBivariate
from .._results.bivariate.fit import Bivariate
from .._results.conditional.event_model import EventModel, ModelCheck
from .._results.conditional.fit import Conditional
from .._results.conditional.guide import Guide
from .._results.conditional.guided import Guided
from .._results.conditional.guided_incidence import GuidedIncidence
from .._results.conditional.guided_model import GuidedModel
from .._results.conditional.local_linear import LocalLinear
from .._results.conditional.screen import Screen
from .._results.cox.checks import CoxZph
from .._results.cox.each import CoxEach
from .._results.cox.model import CoxModel
from .._results.cox.multistate.model import MultiStateCoxModel
from .._results.cox.subgroups import Subgroups
from .._results.curves import Curves
from .._results.density import Density
from .._results.marginal.averaged import AveragedCurves, PresmoothedCurves
from .._results.marginal.extrapolated import ExtrapolatedCurves
from .._results.marginal.fitted import ParametricCurves, SmoothCurves, TailCurves
from .._results.marginal.intervals import IntervalCurves
from .._results.marginal.km import KaplanMeierCurves
from .._results.marginal.maxcombo import MaxCombo
from .._results.marginal.survdiff import SurvDiff
from .._results.parametric.curves import SurvRegCurves
from .._results.regression.model import ModelSummary
from .._results.regression.pooled import PooledModel
from .._results.states.probabilities import StateProbabilities, StateSummary
from .._results.summary import Summary
from ..simulate import Simulation
from .clogit import clogit
from .competing_risks import CumulativeIncidence, FineGrayModel, GrayTest, crr, gray_test
from .concordance import Concordance, concordance
from .coxph import basehaz, cox_zph, coxph
from .load import load
from .pairwise import PairwiseSurvDiff, pairwise_survdiff
from .preparing import SurvCheck, finegray, surv_split, survcheck, tmerge
from .pseudo import pseudo
from .reporting import coxph_each, pool, subgroups
from .score import Score, score
from .screen import screen
from .survdiff import maxcombo, survdiff
from .survfit import survfit
from .survreg import DistributionComparison, SurvRegModel, compare_distributions, survreg

__all__ = [
    "AveragedCurves",
    "Bivariate",
    "BoundedBivariate",
    "Concordance",
    "Conditional",
    "CoxEach",
    "CoxModel",
    "CoxZph",
    "CumulativeIncidence",
    "Curves",
    "Density",
    "DistributionComparison",
    "EventModel",
    "ExtrapolatedCurves",
    "FineGrayModel",
    "GrayTest",
    "Guide",
    "Guided",
    "GuidedIncidence",
    "GuidedModel",
    "IntervalCurves",
    "KaplanMeierCurves",
    "LocalLinear",
    "MaxCombo",
    "ModelCheck",
    "ModelSummary",
    "MultiStateCoxModel",
    "PairwiseSurvDiff",
    "ParametricCurves",
    "PooledModel",
    "PresmoothedCurves",
    "Score",
    "Screen",
    "Simulation",
    "SmoothCurves",
    "SmoothedBivariate",
    "StateProbabilities",
    "StateSummary",
    "Subgroups",
    "Summary",
    "Surv",
    "SurvCheck",
    "SurvDiff",
    "SurvRegCurves",
    "SurvRegModel",
    "TailCurves",
    "basehaz",
    "clogit",
    "compare_distributions",
    "concordance",
    "cox_zph",
    "coxph",
    "coxph_each",
    "crr",
    "finegray",
    "gray_test",
    "load",
    "maxcombo",
    "pairwise_survdiff",
    "pool",
    "pseudo",
    "score",
    "screen",
    "subgroups",
    "surv_split",
    "survcheck",
    "survdiff",
    "survfit",
    "survreg",
    "tmerge",
]
