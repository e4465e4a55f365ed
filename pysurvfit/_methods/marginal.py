"""The methods that give one curve for each group."""

from .._inference.limits import CONF_TYPES
from .method import Method

_SURVIVAL = "P(T > t), the chance of surviving past time t"
_AVERAGED = ("bandwidth", "kernel", "stype")

METHODS = (
    Method(
        "km",
        "marginal.km:kaplan_meier",
        "grouped:fit_km",
        f"Kaplan-Meier estimate of {_SURVIVAL}.",
        (
            "stype",
            "ctype",
            "id",
            "cluster",
            "robust",
            "conf_lower",
            "start_time",
            "se_fit",
            "istate",
            "entry",
        ),
        conf_type="log",
        conf_types=CONF_TYPES,
        delayed_entry=True,
        fractional_weights=True,
        negative_times=True,
    ),
    Method(
        "grama",
        "marginal.grama:grama",
        "marginal:fit_grama",
        f"Grama, Tricot and Petiot's estimate of {_SURVIVAL}: Kaplan-Meier up to the threshold, "
        "then a constant hazard of 1/theta. Past the data it is an extrapolation.",
        ("threshold", "critical", "k0", "k_step", "window", "stype"),
    ),
    Method(
        "smooth",
        "marginal.smooth:smooth",
        "marginal:fit_smooth",
        f"Kernel-smoothed Kaplan-Meier estimate of {_SURVIVAL}.",
        ("bandwidth", "kernel", "boundary"),
        delayed_entry=True,
    ),
    Method(
        "exponential",
        "marginal.parametric:exponential",
        "marginal:fit_parametric",
        f"Maximum-likelihood estimate of {_SURVIVAL}, as the exponential curve exp(-t/scale).",
        delayed_entry=True,
    ),
    Method(
        "weibull",
        "marginal.parametric:weibull",
        "marginal:fit_parametric",
        f"Maximum-likelihood estimate of {_SURVIVAL}, as the Weibull curve exp(-(t/scale)^shape).",
        delayed_entry=True,
    ),
    Method(
        "dikta",
        "marginal.dikta:dikta",
        "marginal:fit_dikta",
        f"Dikta's presmoothed estimate of {_SURVIVAL}. It is biased if the event model is wrong.",
        ("event_model",),
        negative_times=True,
    ),
    Method(
        "jensen",
        "marginal.jensen:jensen",
        "marginal:fit_jensen",
        f"Jensen and Wiedmann's estimate of {_SURVIVAL}, averaged over the covariates, on which "
        "censoring may depend.",
        _AVERAGED,
        negative_times=True,
    ),
    Method(
        "cheng",
        "marginal.jensen:cheng",
        "marginal:fit_cheng",
        f"Cheng's lower bound for {_SURVIVAL}. It averages hazards over the covariates, so it is "
        'NOT an estimate of that chance: for one, use method="jensen".',
        _AVERAGED,
        negative_times=True,
    ),
)
