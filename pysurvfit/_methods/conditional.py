"""The methods that give a curve for any values of the covariates."""

from .._inference.limits import CONF_TYPES
from .method import Method

_KERNEL = ("bandwidth", "kernel", "newdata", "stype")
_MODELLED = (*_KERNEL, "event_model", "inverse_weights")

METHODS = (
    Method(
        "beran",
        "conditional.beran:beran",
        "conditional:fit_conditional",
        "Beran's estimate of P(T > t | x), the chance of surviving past time t given the "
        "covariates.",
        _KERNEL,
        conf_types=CONF_TYPES,
        delayed_entry=True,
        fractional_weights=True,
        negative_times=True,
    ),
    Method(
        "kiosse",
        "conditional.kiosse:kiosse",
        "conditional:fit_conditional",
        "Local-linear Kaplan-Meier estimate (after Kiosse) of P(T > t | x), the chance of "
        "surviving past time t given the covariates.",
        _KERNEL,
        conf_types=CONF_TYPES,
        fractional_weights=True,
        negative_times=True,
    ),
    Method(
        "iglesias",
        "conditional.iglesias:iglesias",
        "conditional:fit_conditional",
        "Iglesias-Pérez and de Uña-Álvarez's presmoothed estimate of P(T > t | x), the chance "
        "of surviving past time t given the covariates.",
        _MODELLED,
        conf_types=CONF_TYPES,
        negative_times=True,
    ),
    Method(
        "gebauer",
        "conditional.gebauer:gebauer",
        "conditional:fit_gebauer",
        "Gebauer's estimator aims at P(Z > t | x), where Z is the observed time: the earlier of "
        "the event and censoring. It tends to that law tilted by m^2 + (1 - m)^2, where m is the "
        "event model's chance, and the two agree only if m is constant in time.",
        _MODELLED,
        conf_type="likelihood",
        conf_types=CONF_TYPES,
        negative_times=True,
    ),
)
