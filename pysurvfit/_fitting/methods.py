"""The one table from a method's name to its code, what it takes and what it estimates."""

from dataclasses import replace
from functools import partial
from types import FrameType
from typing import Any

from .._errors import InputError, counted, listed
from .._estimators.bivariate.burke import Burke
from .._estimators.bivariate.campbell import Campbell
from .._estimators.bivariate.campbell_foldes import CampbellFoldes
from .._estimators.bivariate.dabrowska import Dabrowska
from .._estimators.bivariate.hanley_parnes import HanleyParnes
from .._estimators.bivariate.korwar_dahiya import KorwarDahiya
from .._estimators.bivariate.lin_ying import LinYing
from .._estimators.bivariate.prentice_cai import PrenticeCai
from .._estimators.bivariate.reduced_sample import ReducedSample
from .._estimators.bivariate.tsai import Tsai
from .._estimators.conditional.beran import beran
from .._estimators.conditional.gebauer import gebauer
from .._estimators.conditional.iglesias import iglesias
from .._estimators.conditional.kiosse import kiosse
from .._estimators.marginal.jensen import cheng, jensen
from .._estimators.marginal.parametric import exponential, weibull
from .._inference.intervals import CONF_TYPES
from .._results.bivariate.extras import BoundedBivariate, SmoothedBivariate
from .._results.marginal.fitted import ParametricCurves
from .._results.result import Result
from .bivariate import fit_bivariate
from .conditional import CALIBRATION, explain_observed_time, fit_conditional
from .extrapolate import ASSUMPTIONS, fit_extrapolated
from .guided import fit_guided_curves
from .km import fit_km
from .marginal import CALIBRATIONS, fit_averaged, fit_dikta, fit_grama, fit_groups, fit_smooth
from .request import WITHOUT_VARIANCE, Fit, Method, Request
lazy from .lazy_beran import fit_lazy_beran

_SURVIVAL = "P(T > t), the probability of surviving past time t"
_GIVEN = "P(T > t | x), the probability of surviving past time t given the covariates."
_UNPLACED = (
    "Mass that the data cannot place is left beyond every time, so this is the highest estimate "
    "of maximum likelihood. The fit's bounds(s, t) gives the lowest too."
)
_KM = ("stype", "ctype", "id", "cluster", "robust", "conf_lower", "start_time", "se_fit", "istate")
_AVERAGED = ("bandwidth", "kernel", "stype")
_KERNEL = ("bandwidth", "kernel", "newdata", "stype", "categories")
_MODELLED = (*_KERNEL, "event_model", "inverse_weights")
_PATH = ("path", "stype")
_ITERATION = ("tol", "max_iter")


def _beran_on_engine(formula: object, data: Any, caller: FrameType, request: Request) -> Result:
    return fit_lazy_beran(formula, data, caller, request)


_MARGINAL = (
    Method(
        "km",
        fit_km,
        f"Kaplan-Meier estimate of {_SURVIVAL}.",
        (*_KM, "entry"),
        conf_type="log",
        conf_types=CONF_TYPES,
        delayed_entry=True,
        fractional_weights=True,
        negative_times=True,
        from_counts=True,
    ),
    Method(
        "extrapolate",
        fit_extrapolated,
        f"Estimate of {_SURVIVAL}: Kaplan-Meier while enough subjects are at risk, and then a "
        "forecast of the hazard.",
        conf_types=("none",),
        calibration=ASSUMPTIONS,
        delayed_entry=True,
        fractional_weights=True,
        from_counts=True,
    ),
    Method(
        "grama",
        fit_grama,
        f"Grama, Tricot and Petiot's estimate of {_SURVIVAL}: Kaplan-Meier up to the threshold, "
        "then a constant hazard of 1/theta. Past the data it is an extrapolation.",
        ("threshold", "critical", "k0", "k_step", "window", "stype"),
        calibration=CALIBRATIONS["grama"],
        from_counts=True,
    ),
    Method(
        "smooth",
        fit_smooth,
        f"Kernel-smoothed Kaplan-Meier estimate of {_SURVIVAL}.",
        ("bandwidth", "kernel", "boundary"),
        calibration=CALIBRATIONS["smooth"],
        delayed_entry=True,
    ),
    Method(
        "exponential",
        partial(fit_groups, exponential, ParametricCurves),
        f"Maximum-likelihood estimate of {_SURVIVAL}, as the exponential curve exp(-t/scale).",
        delayed_entry=True,
    ),
    Method(
        "weibull",
        partial(fit_groups, weibull, ParametricCurves),
        f"Maximum-likelihood estimate of {_SURVIVAL}, as the Weibull curve exp(-(t/scale)^shape).",
        delayed_entry=True,
    ),
    Method(
        "dikta",
        fit_dikta,
        f"Dikta's presmoothed estimate of {_SURVIVAL}. It is biased if the event model is wrong.",
        ("event_model",),
        calibration=CALIBRATIONS["dikta"],
        negative_times=True,
    ),
    Method(
        "jensen",
        partial(fit_averaged, jensen),
        f"Jensen and Wiedmann's estimate of {_SURVIVAL}, averaged over the covariates, on which "
        "censoring may depend.",
        _AVERAGED,
        calibration=CALIBRATIONS["jensen"],
        negative_times=True,
    ),
    Method(
        "cheng",
        partial(fit_averaged, cheng, caveat="Cheng's lower bound, not an estimate"),
        f"Cheng's lower bound for {_SURVIVAL}. It averages hazards over the covariates, so it is "
        'NOT an estimate of that probability: for one, use method="jensen".',
        _AVERAGED,
        calibration=CALIBRATIONS["cheng"],
        negative_times=True,
    ),
)

_conditional = partial(Method, conf_types=CONF_TYPES, negative_times=True, brief=True)
_kernel_method = partial(_conditional, calibration=CALIBRATION)
_CONDITIONAL = (
    Method(
        "guided",
        fit_guided_curves,
        "Guided estimate of P(T > t | x): a flexible Cox model, corrected by a kernel.",
        ("newdata", "bandwidth", "id", "cluster"),
        keeps_missing=True,
        calibration="The confidence intervals come from a less shrunk and less smoothed fit, so "
        "that they allow for bias.",
        brief=True,
        delayed_entry=True,
        fractional_weights=True,
        negative_times=True,
    ),
    _kernel_method(
        "beran",
        partial(fit_conditional, beran),
        f"Beran's estimate of {_GIVEN}",
        _KERNEL,
        delayed_entry=True,
        fractional_weights=True,
        on_engine=_beran_on_engine,
    ),
    _kernel_method(
        "kiosse",
        partial(fit_conditional, kiosse),
        f"Local-linear Kaplan-Meier estimate (after Kiosse) of {_GIVEN}",
        _KERNEL,
        fractional_weights=True,
    ),
    _kernel_method(
        "iglesias",
        partial(fit_conditional, iglesias),
        f"Iglesias-Pérez and de Uña-Álvarez's presmoothed estimate of {_GIVEN}",
        _MODELLED,
    ),
    _kernel_method(
        "gebauer",
        partial(fit_conditional, gebauer, explain=explain_observed_time),
        "Gebauer's approximation to P(observed time > t | x).",
        _MODELLED,
        conf_type="likelihood",
    ),
)


def _bivariate(
    name: str, fit: Fit, whose: str, options: tuple[str, ...] = (), most: int = 2
) -> Method:
    target = "P(T1 > s, T2 > t), the probability that both lifetimes exceed their times."
    method = Method(name, fit, f"{whose} estimate of {target}", options, responses=(2, most))
    return replace(method, conf_type="bootstrap", conf_types=WITHOUT_VARIANCE)


_BIVARIATE = (
    _bivariate("dabrowska", partial(fit_bivariate, Dabrowska), "Dabrowska's"),
    _bivariate(
        "campbell-foldes",
        partial(fit_bivariate, CampbellFoldes),
        "Campbell and Földes's",
        _PATH,
        most=20,
    ),
    _bivariate("prentice-cai", partial(fit_bivariate, PrenticeCai), "Prentice and Cai's"),
    _bivariate("lin-ying", partial(fit_bivariate, LinYing), "Lin and Ying's"),
    _bivariate("burke", partial(fit_bivariate, Burke), "Burke's", (*_PATH, "tail"), most=20),
    _bivariate(
        "tsai",
        partial(fit_bivariate, Tsai, result=SmoothedBivariate),
        "Tsai, Leurgans and Crowley's",
        ("bandwidth", "kernel"),
    ),
    _bivariate(
        "hanley-parnes",
        partial(fit_bivariate, HanleyParnes, result=BoundedBivariate, notes=(_UNPLACED,)),
        "Hanley and Parnes's",
    ),
    _bivariate("campbell", partial(fit_bivariate, Campbell), "Campbell's", _ITERATION),
    _bivariate(
        "korwar-dahiya", partial(fit_bivariate, KorwarDahiya), "Korwar and Dahiya's", _ITERATION
    ),
    _bivariate(
        "reduced-sample",
        partial(fit_bivariate, ReducedSample),
        "The reduced-sample",
        ("censor_times",),
    ),
)

METHODS = {method.name: method for method in (*_MARGINAL, *_CONDITIONAL, *_BIVARIATE)}


def method_for(name: str | None, responses: int) -> Method:
    """The named method, or the first in the table that takes this many responses."""
    if name is None and responses == 1:
        return METHODS["km"]
    able = [m.name for m in METHODS.values() if m.responses[0] <= responses <= m.responses[1]]
    if not able or (name is not None and name not in able):
        raise InputError(
            f"The formula has {counted(responses, 'response')}, which "
            f"{'no method takes' if name is None else f'method={name!r} does not take'}. "
            + (f"Choose from {listed(able)}." if able else "Give fewer Surv() on the left.")
        )
    return METHODS[name or able[0]]
