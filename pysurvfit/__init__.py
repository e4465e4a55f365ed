"""Survival curves behind R's formula. Start at `survfit`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _core  # noqa: F401  (first, so that an unbuilt checkout says what to run)

if TYPE_CHECKING:
    from . import datasets, simulate, smoothing
    from ._formula.surv import Surv
    from ._screen import screen
    from ._survdiff import survdiff
    from ._survfit import survfit

__version__ = "0.1.0"
__all__ = ["Surv", "datasets", "screen", "simulate", "smoothing", "survdiff", "survfit"]

_HOMES = {
    "Surv": "._formula.surv",
    "screen": "._screen",
    "survdiff": "._survdiff",
    "survfit": "._survfit",
}


def __getattr__(name: str) -> Any:
    # Each name loads on first use, so that a script pays only for what it calls.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(_HOMES.get(name, f".{name}"), __name__)
    globals()[name] = getattr(module, name) if name in _HOMES else module
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
