"""What the table says of a method: its code, what it takes and what it estimates."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from .._inference.transforms import TRANSFORMS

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
    #: The fewest and the most Surv() on the left of the formula.
    responses: tuple[int, int] = (1, 1)

    def load_estimator(self) -> Any:
        return _load(f"_estimators.{self.estimator}")

    def load_fitter(self) -> Any:
        return _load(f"_fitting.{self.fitter}")


@cache
def _load(path: str) -> Any:
    module, name = path.split(":")
    return getattr(import_module(f"..{module}", __package__), name)
