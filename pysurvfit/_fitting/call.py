"""Checking the options of a call, and writing the call out for a printout."""

from collections.abc import Mapping
from typing import Any

from .._errors import check_count, check_flag, listed, nearest
from .._methods import METHODS, Method
from .._parallel import Run

_ARGUMENTS = (
    "data",
    "method",
    "weights",
    "subset",
    "na_action",
    "conf_int",
    "conf_type",
    "timefix",
)
_RUN_OPTIONS = ("n_boot", "seed", "workers", "progress")
_DEFAULT_RUN = Run()


def split_options(method: Method, given: Mapping[str, Any]) -> tuple[dict[str, Any], Run]:
    """The method's own options, and those that every method takes. None means the default."""
    takes = (*method.options, *_RUN_OPTIONS)
    for name in given:
        if name not in takes:
            owners = [other.name for other in METHODS.values() if name in other.options]
            hint = f" It is for {listed(owners)}." if owners else nearest(name, takes + _ARGUMENTS)
            raise TypeError(
                f"method={method.name!r} has no option {name!r}.{hint} Its options are "
                f"{', '.join(takes)}."
            )
    options = {name: value for name, value in given.items() if value is not None}
    run: dict[str, Any] = {name: options.pop(name) for name in _RUN_OPTIONS if name in options}
    for name, value in run.items():
        least = {"seed": 0, "n_boot": 2}.get(name, 1)
        run[name] = (
            check_flag(name, value) if name == "progress" else check_count(name, value, least)
        )
    return options, Run(**run) if run else _DEFAULT_RUN


def written(function: str, arguments: Mapping[str, Any], formula: str) -> str:
    """The call, with "..." for data and other long values."""
    parts = [_quoted(formula)]
    for name, value in arguments.items():
        if value is not None:
            simple = isinstance(value, int | float)
            text = _quoted(value) if isinstance(value, str) else str(value) if simple else "..."
            parts.append(f"{name}={text}")
    return f"{function}({', '.join(parts)})"


def _quoted(text: str) -> str:
    return repr(text) if '"' in text else f'"{text}"'
