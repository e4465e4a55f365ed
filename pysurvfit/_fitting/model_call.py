"""The arguments of survfit(model), which gives a fitted model's curves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._parallel import Run
from .methods import METHODS
from .request import split_options, written


def model_options(
    name: str, own: tuple[str, ...], data: Any, given: Mapping[str, Any]
) -> tuple[Any, dict[str, Any], Run]:
    """The new rows, the model's `own` options and the Run. As in R, new rows may come second."""
    takes = replace(METHODS["km"], name=name, options=("newdata", *own))
    options, run = split_options(takes, {}, given)
    if data is not None and "newdata" in options:
        raise TypeError("New rows are given twice, as data and as newdata. Keep newdata.")
    return options.pop("newdata", data), options, run


def written_around(model_call: str, arguments: Mapping[str, Any]) -> str:
    return written("survfit", arguments, "").replace('""', model_call, 1)
