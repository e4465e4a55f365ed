"""The table from a method's name to its estimator, and to what it takes and estimates."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from ._inference.limits import CONF_TYPES
from ._inference.transforms import TRANSFORMS

WITH_VARIANCE = (*TRANSFORMS, "none", "bootstrap")
WITHOUT_VARIANCE = ("none", "bootstrap")


@dataclass(frozen=True)
class Method:
    """Code is named as "module:object", and imported when the method is first used."""

    name: str
    #: Under _estimators.
    estimator: str
    #: Under _fitting: the function from a Request to the result.
    fitter: str
    estimand: str
    options: tuple[str, ...] = ()
    conf_type: str = "log-log"
    conf_types: tuple[str, ...] = WITH_VARIANCE
    delayed_entry: bool = False
    fractional_weights: bool = False
    #: Whether a negative time is only warned of, rather than refused.
    negative_times: bool = False

    def load_estimator(self) -> Any:
        return _load(f"_estimators.{self.estimator}")

    def load_fitter(self) -> Any:
        return _load(f"_fitting.{self.fitter}")


@cache
def _load(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(f"{__package__}.{module}"), name)


_KERNEL = ("bandwidth", "kernel", "newdata", "stype")
_MODELLED = (*_KERNEL, "event_model", "inverse_weights")

METHODS = {
    method.name: method
    for method in (
        Method(
            "km",
            "marginal.km:kaplan_meier",
            "grouped:fit_km",
            "Kaplan-Meier estimate of P(T > t), the chance of surviving past time t.",
            ("stype", "ctype", "id", "cluster", "robust", "conf_lower", "start_time", "se_fit"),
            conf_type="log",
            conf_types=CONF_TYPES,
            delayed_entry=True,
            fractional_weights=True,
            negative_times=True,
        ),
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
            "Gebauer's estimate of P(Z > t | x), where Z is the observed time: the earlier of the "
            "event and censoring.",
            _MODELLED,
            conf_type="likelihood",
            conf_types=CONF_TYPES,
            negative_times=True,
        ),
    )
}
