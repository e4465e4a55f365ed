"""Polynomial and spline bases: R's poly, bs, ns and nsk, and formulaic's cr and cc.

Each learns its knots or its recurrence from a column of n numbers, and then expands any values
into n x `size` columns. A basis is plain data, so that a specification can be stored.

poly is orthonormal on the fitted values, by Stieltjes's recurrence
b[k+1] p[k+1](x) = (x - a[k]) p[k](x) - b[k] p[k-1](x). bs is the B-splines of de Boor (1978), A
Practical Guide to Splines, and ns their combinations that are linear beyond the boundary. nsk
combines those so that each is 1 at one knot and 0 at the others. cr and cc are the cubic
regression splines of Wood (2017), Generalized Additive Models, section 5.3.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
lazy from scipy.interpolate import BSpline

from .._errors import InputError, check_choice, listed, shown
from .._types import Floats
from .column import Column
from .functions import word
from .operators import number, scalar
from .syntax import Node
lazy from .formulaic_hooks import cubic_columns

_MOST_COLUMNS = 100


@dataclass(frozen=True, eq=False)
class Basis(ABC):
    size: int

    @abstractmethod
    def expand(self, x: Floats) -> Floats: ...

    def names(self, node: Node) -> list[str]:
        return [f"{node.label}{k + 1}" for k in range(self.size)] if self.size > 1 else [node.label]


def _whole(name: str, given: Column | None, default: int) -> int:
    value = default if given is None else scalar(given)
    if value not in range(1, _MOST_COLUMNS + 1):
        raise InputError(
            f"{name} is {shown(value)}. Give a whole number from 1 to {_MOST_COLUMNS}, which is "
            "the limit; 3 to 5 is usual."
        )
    return int(value)


def _is_set(flag: Column | None) -> bool:
    return flag is not None and bool(scalar(flag))


def _poly(x: Floats, degree: Column | None = None, *, raw: Column | None = None) -> Basis:
    size = _whole("degree", degree, 1)
    if _is_set(raw):
        return Powers(size)
    if size >= (distinct := len(np.unique(x))):
        raise InputError(f"There are {distinct} distinct values. Give a degree below that.")
    centre, steps = x.mean(), []
    x = x - centre
    before, current, norm = np.zeros(len(x)), np.full(len(x), len(x) ** -0.5), 0.0
    for _ in range(size):
        shift = x @ current**2
        following = (x - shift) * current - norm * before
        norm = float(np.linalg.norm(following))
        before, current = current, following / norm
        steps.append((centre + shift, norm))
    return OrthogonalPolynomials(size, len(x) ** -0.5, np.array(steps))


@dataclass(frozen=True, eq=False)
class Powers(Basis):
    def expand(self, x: Floats) -> Floats:
        return x[:, None] ** np.arange(1.0, self.size + 1)


@dataclass(frozen=True, eq=False)
class OrthogonalPolynomials(Basis):
    constant: float
    #: The recurrence's a and b, a row for each degree.
    steps: Floats

    def expand(self, x: Floats) -> Floats:
        columns, last_norm = [np.zeros(len(x)), np.full(len(x), self.constant)], 0.0
        for shift, norm in self.steps:
            columns.append(((x - shift) * columns[-1] - last_norm * columns[-2]) / norm)
            last_norm = norm
        return np.column_stack(columns[2:])


@dataclass(frozen=True, eq=False)
class BSplines:
    """B-splines. Beyond the boundary the outer pieces go on."""

    degree: int
    low: float
    high: float
    inner: Floats

    @classmethod
    def learn(
        cls, x: Floats, degree: int, count: int, knots: Column | None, boundary: Column | None
    ) -> BSplines:
        """With the given knots, else `count` at the quantiles."""
        ends = np.array([x.min(), x.max()]) if boundary is None else np.sort(boundary.numbers())
        if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
            raise InputError(
                f"The boundary is {listed(ends)}. A spline needs a column that varies, and "
                "Boundary.knots two different numbers."
            )
        within = x[(x >= ends[0]) & (x <= ends[1])]
        if knots is not None:
            inner = np.sort(knots.numbers())
        else:
            inner = np.quantile(within if len(within) else ends, np.linspace(0, 1, count + 2)[1:-1])
        if len(inner) > _MOST_COLUMNS or not ((inner >= ends[0]) & (inner <= ends[1])).all():
            raise InputError(
                f"The knots are {listed(inner, 5)}. Give at most {_MOST_COLUMNS}, from "
                f"{shown(ends[0])} to {shown(ends[1])}, or widen that with Boundary.knots."
            )
        return cls(degree, float(ends[0]), float(ends[1]), inner)

    @property
    def size(self) -> int:
        return len(self.inner) + self.degree + 1

    def __call__(self, x: Floats, derivative: int = 0) -> Floats:
        # A knot on the boundary makes a spline that is 0 everywhere, and a piece of no length.
        idle = int(np.sum(self.inner == self.low))
        inner = self.inner[(self.inner > self.low) & (self.inner < self.high)]
        knots = np.r_[[self.low] * (self.degree + 1), inner, [self.high] * (self.degree + 1)]
        coefficients = np.eye(len(inner) + self.degree + 1, self.size, idle)
        return np.asarray(BSpline(knots, coefficients, self.degree)(x, derivative))


def _bs(
    x: Floats,
    df: Column | None = None,
    knots: Column | None = None,
    degree: Column | None = None,
    intercept: Column | None = None,
    Boundary_knots: Column | None = None,
) -> Basis:
    power, first = _whole("degree", degree, 3), int(not _is_set(intercept))
    least = power + 1 - first
    if (count := _whole("df", df, least) - least) < 0:
        raise InputError(f"A spline of degree {power} needs df = {least} or more.")
    splines = BSplines.learn(x, power, count, knots, Boundary_knots)
    return Spline(splines.size - first, splines)


@dataclass(frozen=True, eq=False)
class Spline(Basis):
    """The last `size` of the B-splines."""

    splines: BSplines

    def expand(self, x: Floats) -> Floats:
        return self.splines(x)[:, -self.size :]


def _ns(
    x: Floats,
    df: Column | None = None,
    knots: Column | None = None,
    intercept: Column | None = None,
    Boundary_knots: Column | None = None,
) -> NaturalSpline:
    first = int(not _is_set(intercept))
    count = max(_whole("df", df, 1) - 2 + first, 0)
    splines = BSplines.learn(x, 3, count, knots, Boundary_knots)
    # The combinations that have no curvature at the boundary. Adding 0 clears the sign of -0.
    curvature = splines(np.array([splines.low, splines.high]), 2)[:, first:] + 0.0
    linear = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    linear = np.vstack([np.zeros((first, linear.shape[1])), linear])
    return NaturalSpline(linear.shape[1], splines, linear)


@dataclass(frozen=True, eq=False)
class NaturalSpline(Basis):
    splines: BSplines
    #: B-splines x columns.
    combinations: Floats

    def expand(self, x: Floats) -> Floats:
        within = x.clip(self.splines.low, self.splines.high)
        values = self.splines(within)
        if (beyond := x != within).any():
            values[beyond] += (x - within)[beyond, None] * self.splines(within[beyond], 1)
        # Unlike BLAS, einsum gives equal rows equal results, so ties stay ties.
        return np.asarray(np.einsum("ij,jk->ik", values, self.combinations))


def _nsk(
    x: Floats,
    df: Column | None = None,
    knots: Column | None = None,
    intercept: Column | None = None,
    b: Column | None = None,
    Boundary_knots: Column | None = None,
) -> Basis:
    """As in R, a knot beyond a boundary takes its place; FALSE leaves the boundary to the knots."""
    if not 0 <= (share := 0.05 if b is None else scalar(b)) < 0.5:
        raise InputError(f"b is {shown(share)}. Give a share from 0 to below 0.5.")
    if Boundary_knots is None:
        ends = np.quantile(x, [share, 1 - share])
    elif Boundary_knots.kind == "logical":
        ends = np.array([x.min(), x.max()] if _is_set(Boundary_knots) else [])
    else:
        ends = np.sort(Boundary_knots.numbers())
    if knots is not None and len(given := knots.numbers()):
        outer = [*ends[:1][ends[:1] < given.min()], *ends[1:][ends[1:] > given.max()]]
        every = np.unique(np.append(given, outer))
        knots, ends = number(every[1:-1]), np.unique(every[[0, -1]])
    natural = _ns(x, df, knots, intercept, number(ends))
    splines = natural.splines
    every = np.r_[splines.low, splines.inner, splines.high]
    if not (np.diff(every) > 0).all():
        raise InputError(f"The knots are {listed(every, 8)}. Give a lower df, so that they differ.")
    heights = natural.expand(every[-natural.size :])
    return NaturalSpline(natural.size, splines, natural.combinations @ np.linalg.inv(heights))


def _cubic(
    cyclic: bool,
    x: Floats,
    df: Column | None = None,
    knots: Column | None = None,
    lower_bound: Column | None = None,
    upper_bound: Column | None = None,
    constraints: Column | None = None,
) -> Basis:
    bounds = {"lower_bound": lower_bound, "upper_bound": upper_bound}
    settings: dict[str, Any] = {key: scalar(end) for key, end in bounds.items() if end is not None}
    if knots is not None:
        _whole("The number of knots", number(len(knots)), 1)
        settings["knots"] = knots.numbers()
    if df is not None or knots is None:
        settings["df"] = _whole("df", df, 3)
    if constraints is not None:
        settings["constraints"] = check_choice("constraints", word(constraints), ["center"])
    elif df is None and knots is None:
        settings["constraints"] = "center"
    state: dict[str, Any] = {}
    return CubicSpline(cubic_columns(x, state, cyclic=cyclic, **settings).shape[1], state)


@dataclass(frozen=True, eq=False)
class CubicSpline(Basis):
    #: formulaic's transform state: the knots, the bounds and the constraints.
    state: dict[str, Any]

    def expand(self, x: Floats) -> Floats:
        # Each value is expanded once, so that ties stay ties.
        distinct, place = np.unique(x, return_inverse=True)
        return cubic_columns(distinct, dict(self.state))[place]


BASES: dict[str, Callable[..., Basis]] = {
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    "nsk": _nsk,
    "cr": partial(_cubic, False),
    "cc": partial(_cubic, True),
}


def learn_basis(node: Node, evaluate: Callable[[Node], Column]) -> Basis:
    """The basis that a call such as ns(x, df = 3) asks for."""
    learn = BASES[node.name]
    keywords = {key.replace(".", "_"): arg for key, arg in node.keywords if arg.text != "NULL"}
    try:
        inspect.signature(learn).bind(*node.args, **keywords)
    except TypeError as error:
        names = ", ".join(inspect.signature(learn).parameters).replace("y_k", "y.k")
        raise InputError(f"In {node.text}: {error}. The arguments are {names}.") from None
    try:
        column = evaluate(node.args[0])
        if column.categorical:
            raise InputError(f"{column.label!r} is categorical. Give numbers, or the term alone.")
        x = column.numbers()
        settings = {key: evaluate(arg) for key, arg in keywords.items()}
        return learn(x[np.isfinite(x)], *map(evaluate, node.args[1:]), **settings)
    except InputError as error:
        raise InputError(f"In {node.text}: {error}") from None
