"""How a saved model holds each variable's contrasts, spline or other basis."""

from collections.abc import Callable
from typing import Any, Literal, cast

import numpy as np

from ..._errors import InputError
from ..._sample import Tuning
from ..._storage.record import Record
from ..bases import (
    Basis,
    BSplines,
    CubicSpline,
    NaturalSpline,
    OrthogonalPolynomials,
    Powers,
    Spline,
)
from ..special_terms import FRAILTIES, Frailty, PSpline, Ridge
from ..syntax import Node
from .contrasts import Contrasts

_MOST_COLUMNS = 210
_MOST_LEVELS = 2000
_MOST_POLYNOMIAL_LEVELS = 95
_CONTRASTS = ("treatment", "sum", "helmert", "poly", "diff", "indicator")
_CHOICES = ("fixed", "df", "aic", "caic", "marginal")


def write_coding(node: Node, coding: Contrasts | Basis) -> dict[str, Any]:
    match coding:
        case Contrasts():
            return {
                "type": "contrasts",
                "scheme": coding.kind,
                "levels": coding.levels,
                "reference": coding.base,
                "columns": coding.size,
                "named_by_position": coding.numbered,
            }
        case Powers():
            return {"type": "raw polynomial", "degree": coding.size}
        case OrthogonalPolynomials():
            shifts, norms = coding.steps.T.tolist()
            recurrence = {"constant": coding.constant, "shifts": shifts, "norms": norms}
            return {"type": "orthogonal polynomial", **recurrence}
        case Spline():
            return {"type": "B-spline", **_write_knots(coding.splines), "columns": coding.size}
        case NaturalSpline():
            own = {**_write_knots(coding.splines), "combinations": coding.combinations}
            return {"type": "natural spline", **own}
        case CubicSpline():
            state = coding.state
            return {
                "type": "cubic regression spline",
                "boundary": [float(state["lower_bound"]), float(state["upper_bound"])],
                "knots": list(map(float, state["knots"])),
                "cyclic": state["cyclic"],
                "constraints": state["constraints"],
            }
        case PSpline():
            return {
                "type": "P-spline",
                "boundary": [coding.low, coding.high],
                "intervals": coding.pieces,
                "degree": coding.degree,
                "column_of_spline": coding.places,
                "penalty": coding.tuning and _write_tuning(coding.tuning),
            }
        case Ridge():
            scales = coding.scales.tolist()
            return {"type": "ridge", "scales": scales, "penalty": _write_tuning(coding.tuning)}
        case Frailty():
            return {"type": "frailty", **_write_frailty(coding)}
    raise InputError(
        f"A model with {node.text} cannot be saved, since its values come from a Python function "
        "of time. Cut the follow-up with surv_split, and write the effect as a column."
    )


def _write_knots(splines: BSplines) -> dict[str, Any]:
    ends = [splines.low, splines.high]
    return {"degree": splines.degree, "boundary": ends, "knots": splines.inner.tolist()}


def _write_tuning(tuning: Tuning) -> dict[str, Any]:
    return {"chosen_by": tuning.method, "value": tuning.value}


def _write_frailty(frailty: Frailty) -> dict[str, Any]:
    shared = {"distribution": frailty.distribution, "penalty": _write_tuning(frailty.tuning)}
    if not frailty.sparse:
        return {**shared, "levels": frailty.levels}
    hidden = frailty.concealed()
    digests = np.array(list(map(int, hidden.levels)), np.int64)
    return {**shared, "salt": hidden.salt, "group_digests": digests, "effects": frailty.effects}


def _contrasts(record: Record, _: Node) -> Contrasts:
    scheme, levels = record.text("scheme", _CONTRASTS), record.texts("levels")
    most = _MOST_POLYNOMIAL_LEVELS if scheme == "poly" else _MOST_LEVELS
    least, full = (1, len(levels)) if scheme == "indicator" else (2, len(levels) - 1)
    record.require(least <= len(levels) <= most, "levels", f"have {least} to {most:,} entries")
    size = record.count("columns", full if scheme == "indicator" else 1, full)
    base = record.count("reference", 0, len(levels) - 1)
    return Contrasts(levels, size, scheme, base, record.flag("named_by_position"))


def _orthogonal(record: Record, _: Node) -> Basis:
    shifts = record.floats("shifts", (None,))
    record.require(1 <= len(shifts) <= _MOST_COLUMNS, "shifts", "have an entry for each degree")
    norms = record.floats("norms", (len(shifts),), np.finfo(float).tiny)
    steps = np.column_stack([shifts, norms])
    return OrthogonalPolynomials(len(shifts), record.number("constant"), steps)


def _boundary(record: Record) -> tuple[float, float]:
    low, high = record.floats("boundary", (2,)).tolist()
    record.require(low < high, "boundary", "rise")
    return low, high


def _knots(record: Record) -> BSplines:
    low, high = _boundary(record)
    inner = record.floats("knots", (None,), low, high)
    rising = len(inner) <= _MOST_COLUMNS and (np.diff(inner) >= 0).all()
    record.require(rising, "knots", f"be at most {_MOST_COLUMNS}, in order")
    return BSplines(record.count("degree", 1, _MOST_COLUMNS), low, high, inner)


def _spline(record: Record, _: Node) -> Basis:
    splines = _knots(record)
    return Spline(record.count("columns", splines.size - 1, splines.size), splines)


def _natural(record: Record, _: Node) -> Basis:
    splines = _knots(record)
    combinations = record.floats("combinations", (splines.size, None))
    size = combinations.shape[1]
    record.require(1 <= size <= splines.size, "combinations", "have no more columns than rows")
    return NaturalSpline(size, splines, combinations)


def _cubic(record: Record, _: Node) -> Basis:
    (low, high), cyclic = _boundary(record), record.flag("cyclic")
    knots = record.floats("knots", (None,), low, high)
    rising = 2 <= len(knots) <= _MOST_COLUMNS and (np.diff(knots) > 0).all()
    record.require(rising, "knots", f"be 2 to {_MOST_COLUMNS} rising numbers")
    state = {"lower_bound": low, "upper_bound": high, "cyclic": cyclic, "knots": knots.tolist()}
    constraints = None
    if record.has("constraints"):
        constraints = record.floats("constraints", (1, len(knots) - cyclic))
    size = len(knots) - cyclic - (constraints is not None)
    record.require(size, "knots", "leave the spline a column")
    return CubicSpline(size, state | {"constraints": constraints})


def _tuning(record: Record) -> Tuning:
    penalty = record.record("penalty")
    method = cast("Any", penalty.text("chosen_by", _CHOICES))
    return Tuning(method, penalty.number("value", 0))


def _pspline(record: Record, _: Node) -> Basis:
    pieces, degree = record.count("intervals", 1, 100), record.count("degree", 1, 10)
    places = record.ints("column_of_spline", (pieces + degree,), -1, pieces + degree - 1)
    steady = places[0] <= 0 < places[-1] and np.isin(np.diff(places), (0, 1)).all()
    record.require(steady, "column_of_spline", "rise by steps of 0 or 1")
    tuning = _tuning(record) if record.has("penalty") else None
    return PSpline(int(places[-1]) + 1, *_boundary(record), pieces, degree, places.tolist(), tuning)


def _ridge(record: Record, node: Node) -> Basis:
    return Ridge(len(node.args), record.floats("scales", (len(node.args),), 0), _tuning(record))


def _frailty(record: Record, _: Node) -> Basis:
    kind = cast("Literal['gamma', 'gaussian']", record.text("distribution", ("gamma", "gaussian")))
    if record.has("levels"):
        levels = record.texts("levels")
        record.require(levels, "levels", "not be empty")
        return Frailty(len(levels), levels, kind, _tuning(record))
    digests = record.ints("group_digests", (None,), -(2**63), 2**63 - 1)
    effects, names = record.floats("effects", (len(digests),)), list(map(str, digests.tolist()))
    return Frailty(0, names, kind, _tuning(record), effects, record.text("salt"))


#: For each type, the functions whose terms it codes, and its reader.
_READERS: dict[str, tuple[tuple[str, ...], Callable[[Record, Node], Contrasts | Basis]]] = {
    "contrasts": ((), _contrasts),
    "raw polynomial": (("poly",), lambda own, _: Powers(own.count("degree", 1, _MOST_COLUMNS))),
    "orthogonal polynomial": (("poly",), _orthogonal),
    "B-spline": (("bs",), _spline),
    "natural spline": (("ns", "nsk"), _natural),
    "cubic regression spline": (("cr", "cc"), _cubic),
    "P-spline": (("pspline",), _pspline),
    "ridge": (("ridge",), _ridge),
    "frailty": (FRAILTIES, _frailty),
}
#: The functions whose terms must have a coding of their own.
CODED = tuple(name for names, _ in _READERS.values() for name in names)


def read_coding(record: Record, node: Node) -> Contrasts | Basis:
    functions, reader = _READERS[record.text("type", _READERS)]
    suits = node.calls(*functions) and node.args if functions else not node.calls(*CODED)
    record.require(suits, "type", "suit its variable")
    return reader(record, node)
