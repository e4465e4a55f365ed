"""Kernel weights on an engine. They are those of csrc/kernels.pxi."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce

import narwhals.stable.v2 as nw
import numpy as np

from ..._kernels.smoother import Smoother
from ..._types import Floats
from .expressions import constant, flag, total
from .stages import Stages

# As in memory, a Gaussian weight under 2^-952 of the heaviest is 0.
_LEAST_EXPONENT = -952 * math.log(2)
_COMPACT: dict[str, Callable[[nw.Expr], nw.Expr]] = {
    "epanechnikov": lambda u: 1 - u * u,
    "triangular": lambda u: 1 - u,
    "biweight": lambda u: (1 - u * u) ** 2,
    "triweight": lambda u: (1 - u * u) ** 3,
    "tricube": lambda u: (1 - u * u * u) ** 3,
    "cosine": lambda u: (u * constant(math.pi / 2)).cos() * flag(u < 1),
}


def offsets(
    stages: Stages, smoother: Smoother, columns: Sequence[nw.Expr], point: Floats
) -> list[nw.Expr]:
    """From the point to each row, in the smoother's coordinates."""
    if smoother.bandwidth.ndim == 2:
        columns = [
            total([x * constant(factor) for x, factor in zip(columns, row, strict=True)])
            for row in smoother.coordinates(np.eye(len(columns))).T
        ]
    centre = smoother.coordinates(point[None])[0]
    return stages.add(*(x - constant(at) for x, at in zip(columns, centre, strict=False)))


def _in_bandwidths(smoother: Smoother, gaps: Sequence[nw.Expr]) -> list[nw.Expr]:
    return [gap.abs() * constant(scale) for gap, scale in zip(gaps, smoother.scale, strict=False)]


def distance(smoother: Smoother, gaps: Sequence[nw.Expr]) -> nw.Expr:
    """In bandwidths: the largest under a compact kernel, and else the sum of the squares."""
    steps = _in_bandwidths(smoother, gaps)
    return nw.max_horizontal(*steps) if smoother.kernel.compact else total([u * u for u in steps])


def weights(stages: Stages, smoother: Smoother, gaps: Sequence[nw.Expr], anchor: float) -> nw.Expr:
    name, steps = smoother.kernel.name, _in_bandwidths(smoother, gaps)
    if not gaps:
        return stages.one(constant(1))
    if name == "gaussian":
        exponent = stages.one((distance(smoother, gaps) - constant(anchor)).abs() * -0.5)
        counted = flag(exponent >= constant(_LEAST_EXPONENT))
        return stages.one(exponent.clip(_LEAST_EXPONENT, 0).exp() * counted)
    if name == "cauchy":
        return stages.one(1 / reduce(operator.mul, [1 + u * u for u in steps]))
    if name == "uniform":
        return stages.one(reduce(operator.mul, [flag(u <= 1) for u in steps]))
    within = stages.add(*(u.clip(0, 1) for u in steps))
    return stages.one(reduce(operator.mul, map(_COMPACT[name], within)))
