"""Survival curves behind R's formula. Start at `survfit`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _core  # noqa: F401  (first, so that an unbuilt checkout says what to run)

if TYPE_CHECKING:
    from . import datasets as datasets
    from . import simulate as simulate
    from . import smoothing as smoothing
    from ._api.public import *  # noqa: F403

__version__ = "0.3.0"
_MODULES = ("datasets", "simulate", "smoothing")


def __getattr__(name: str) -> Any:
    # The names load on first use, so that importing the package costs next to nothing.
    # That one needs scikit-learn, so `import *` leaves it out.
    if name in _MODULES or name == "sklearn":
        return import_module(f".{name}", __name__)
    if name == "__all__" or not name.startswith("_"):
        api = import_module("._api.public", __name__)
        globals().update({public: getattr(api, public) for public in api.__all__})
        globals()["__all__"] = sorted([*api.__all__, *_MODULES])
        if name in globals():
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "__version__"]
