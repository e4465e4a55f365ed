"""A specification to and from plain JSON values. Reading one runs no code that it names."""

import math
from dataclasses import fields
from typing import Any

import numpy as np

from ..._errors import InputError, listed
from ..._sample import Tuning
from .. import bases, special_terms
from ..column import Column, value_name
from ..evaluate import TransformState
from ..groups import Groups
from ..syntax import Node, parse
from ..terms import Terms
from .contrasts import Contrasts
from .covariates import KernelSpecification
from .design import Design
from .specification import Specification

#: A stored object is {tag: its fields}. The tags and the fields' names must not change.
_CLASSES: dict[str, type] = {
    "specification": Specification,
    "kernel specification": KernelSpecification,
    "transform state": TransformState,
    "design": Design,
    "terms": Terms,
    "column": Column,
    "groups": Groups,
    "contrasts": Contrasts,
    "powers": bases.Powers,
    "orthogonal polynomials": bases.OrthogonalPolynomials,
    "B-splines": bases.BSplines,
    "spline": bases.Spline,
    "natural spline": bases.NaturalSpline,
    "cubic spline": bases.CubicSpline,
    "P-spline": special_terms.PSpline,
    "ridge": special_terms.Ridge,
    "frailty": special_terms.Frailty,
    "tuning": Tuning,
}
_TAGS = {kind: tag for tag, kind in _CLASSES.items()}
_DTYPES = ("float64", "int64", "uint64", "bool")


def to_json(spec: Specification) -> Any:
    if names := list(spec.transforms.callables):
        raise InputError(
            f"The formula calls the Python function {listed(names)}, which cannot be stored. "
            "Compute its values as a column, and fit again."
        )
    return _written(spec)


def from_json(stored: Any) -> Specification:
    try:
        spec = _read(stored)
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"The stored specification is damaged ({error}). Fit again.") from None
    if not isinstance(spec, Specification):
        raise InputError("What is stored is not a specification. Fit again.")
    return spec


def _written(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": repr(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list):
        return [_written(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _written(list(value))}
    if isinstance(value, dict):
        return {"pairs": [_written(list(pair)) for pair in value.items()]}
    if isinstance(value, np.ndarray):
        dtype = value.dtype.name if value.dtype.name in _DTYPES else "int64"
        return {dtype: _written(value.tolist())}
    if isinstance(value, Node):
        return {"name": [value.text, value.name]} if value.kind == "name" else {"R": value.text}
    if type(value) in _TAGS:
        parts = {part.name: _written(getattr(value, part.name)) for part in fields(value)}
        return {_TAGS[type(value)]: parts}
    # A level such as a date or an interval, which new rows are matched to by its name.
    return value_name(value)


def _read(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_read(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    ((tag, body),) = stored.items()
    if tag in _CLASSES:
        return _CLASSES[tag](**{name: _read(part) for name, part in body.items()})
    if tag in _DTYPES:
        return np.array(_read(body), tag)
    if tag == "name":
        return Node(body[0], "name", body[1])
    readers: dict[str, Any] = {"number": float, "tuple": tuple, "pairs": dict, "R": parse}
    return readers[tag](_read(body))
