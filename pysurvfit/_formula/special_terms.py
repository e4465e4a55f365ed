"""The terms that only some regressions take: pspline, ridge, frailty and tt.

Each becomes a coding, which is plain data, makes the term's columns, and brings its penalty.
pspline is the P-spline of Eilers and Marx (1996), Statistical Science 11: B-splines on evenly
spaced knots, with a penalty on the second differences of their coefficients. The arguments and
defaults are those of R's survival package.
"""

import hashlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np

from .._errors import InputError, check_choice, listed, shown
from .._sample import Penalty, Tuning
from .._types import Floats, Ints
from .bases import Basis
from .column import Column
from .functions import recode, word
from .operators import scalar
from .syntax import Node

FRAILTIES = ("frailty", "frailty.gamma", "frailty.gaussian", "frailty.t")
PENALISED = ("pspline", "ridge", *FRAILTIES)
SPECIAL_TERMS = (*PENALISED, "tt")

_MOST_PIECES = 100
_MOST_DENSE_GROUPS = 5


def arguments_of(node: Node) -> tuple[Node, ...]:
    """The columns that a basis or a special term is made from."""
    return node.args if node.calls("ridge") else node.args[:1]


@dataclass(frozen=True, eq=False)
class PSpline(Basis):
    """Linear beyond the boundary. Without `tuning` it has no penalty."""

    low: float
    high: float
    pieces: int
    degree: int
    #: The column to which each B-spline is added; -1 for the one that the intercept replaces.
    places: list[int]
    tuning: Tuning | None

    @property
    def spacing(self) -> float:
        return (self.high - self.low) / self.pieces

    def expand(self, x: Floats) -> Floats:
        position = (x - self.low) / self.spacing
        piece = np.clip(np.floor(position), 0, self.pieces - 1)
        within = np.clip(position - piece, 0, 1)
        beyond = position - piece - within
        # De Boor's recurrence for the B-splines that are not 0 in a piece. Its last step also
        # goes on along their tangents.
        values: list[Any] = [1.0]
        for k in range(1, self.degree + 1):
            at = within + k * beyond if k == self.degree else within
            pairs = enumerate(zip([0.0, *values], [*values, 0.0], strict=True))
            values = [
                ((at + k - j) * left + (j + 1 - at) * right) / k for j, (left, right) in pairs
            ]
        columns, first = np.zeros((self.size + 1, len(x))), piece.astype(np.intp)
        cells, starts = columns.reshape(-1), np.array(self.places) * len(x)
        for j, value in enumerate(values):
            cells[starts[j:].take(first) + np.arange(len(x))] += value
        return columns[:-1].T

    def names(self, node: Node) -> list[str]:
        if self.tuning is None:
            return super().names(node)
        first = 3 if self.places[0] < 0 else 1
        return [f"ps({node.args[0].label}){first + k}" for k in range(self.size)]

    def penalty(self, label: str, columns: slice) -> Penalty:
        assert self.tuning is not None
        dropped = int(self.places[0] < 0)
        steps = np.diff(np.eye(self.size + dropped), 2, axis=0)[:, dropped:]
        return Penalty(label, columns, "spline", self.tuning, steps.T @ steps)


@dataclass(frozen=True, eq=False)
class Ridge(Basis):
    """It expands rows x columns, where other bases have one column."""

    #: What each coefficient's square is multiplied by: its column's variance, or 1.
    scales: Floats
    tuning: Tuning

    def expand(self, x: Floats) -> Floats:
        return x.reshape(len(x), self.size)

    def names(self, node: Node) -> list[str]:
        return [f"ridge({arg.label})" for arg in node.args]

    def penalty(self, label: str, columns: slice) -> Penalty:
        return Penalty(label, columns, "ridge", self.tuning, np.diag(self.scales))


@dataclass(frozen=True, eq=False)
class Frailty(Basis):
    """A random effect for each group. If `sparse` it has no columns, and joins the offset."""

    levels: list[str]
    distribution: Literal["gamma", "gaussian"]
    tuning: Tuning
    #: The fitted effects of a sparse one.
    effects: Floats | None = None
    #: If it is set, `levels` has the digests of the groups' labels, as a saved model does.
    salt: str | None = None

    @property
    def sparse(self) -> bool:
        return self.size == 0

    def concealed(self) -> Frailty:
        """Without the labels, which may be subjects' ids, but still able to recognise them."""
        if self.salt is not None or self.effects is None:
            return self
        salt = hashlib.sha256(self.effects.tobytes()).hexdigest()[:32]
        return replace(self, levels=[_digest(salt, name) for name in self.levels], salt=salt)

    def groups_of(self, column: Column) -> Ints:
        """The number of each row's group; -1 for a new one."""
        if self.salt is not None:
            column = column.as_factor()
            digests = tuple(_digest(self.salt, name) for name in column.level_names())
            column = replace(column, levels=digests)
        codes: Ints = recode(column, self.levels)
        return codes

    def expand(self, x: Floats) -> Floats:
        """From the numbers of the groups; -1 for none."""
        return np.asarray(x[:, None] == np.arange(self.size), np.float64)

    def names(self, node: Node) -> list[str]:
        return [f"{self.distribution[:5]}:{level}" for level in self.levels]

    def penalty(self, label: str, columns: slice) -> Penalty:
        return Penalty(label, columns, self.distribution, self.tuning, sparse=self.sparse)


@dataclass(frozen=True, eq=False)
class TimeTransform(Basis):
    """The design has a 1 in each of its columns, by which the fit multiplies tt's values."""

    #: What follows the term in each column's name.
    endings: tuple[str, ...] = ("",)

    def expand(self, x: Floats) -> Floats:
        return np.ones((len(x), self.size))

    def names(self, node: Node) -> list[str]:
        return [node.label + ending for ending in self.endings]


def _digest(salt: str, label: str) -> str:
    digest = hashlib.sha256(f"{salt}{label}".encode(errors="surrogatepass")).digest()
    return str(int.from_bytes(digest[:8], "big", signed=True))


def _number(name: str, given: Column, low: float, high: float = np.inf) -> float:
    if not low <= (value := scalar(given)) <= high or np.isinf(value):
        wanted = f"{low:g} or more" if np.isinf(high) else f"from {low:g} to {high:g}"
        raise InputError(f"{name} is {shown(value)}. Give a number that is {wanted}.")
    return value


def _flag(given: Column | None, default: bool) -> bool:
    return default if given is None else bool(scalar(given))


def _word(name: str, given: Column, choices: tuple[str, ...]) -> str:
    """As in R, the start of a word is enough."""
    matches = [choice for choice in choices if choice.startswith(word(given))]
    return matches[0] if len(matches) == 1 else check_choice(name, word(given), choices)


def _tuning(
    theta: Column | None,
    df: Column | None,
    method: Column | None,
    caic: Column | None,
    eps: Column | None,
    default: Tuning,
    own: tuple[str, ...] = (),
) -> Tuning:
    """`own` is the term's name for the marginal likelihood."""
    if eps is not None and _number("eps", eps, 0) == 0:  # Any other accuracy is always met.
        raise InputError("eps is 0. Give a positive accuracy, or leave it out.")
    if theta is not None and df is not None:
        raise InputError("theta and df are both given, and each decides the other. Keep one.")
    asked = None if method is None else _word("method", method, ("fixed", "df", "aic", *own))
    if theta is not None:
        tuning = Tuning("fixed", _number("theta", theta, 0))
    elif df is not None:
        wanted = _number("df", df, 0)
        tuning = Tuning("df", wanted) if wanted else Tuning("aic")
    else:
        tuning = Tuning("aic") if asked == "aic" else default
    if asked is not None and tuning.method != ("marginal" if asked in own else asked):
        raise InputError(
            f"method = {asked!r} does not fit the other arguments. Give theta for 'fixed', df for "
            "'df', and neither for the others."
        )
    if not _flag(caic, False):
        return tuning
    if tuning.method != "aic":
        raise InputError("caic corrects the AIC, which is not in use. Add df = 0.")
    return Tuning("caic")


def _numbers(column: Column) -> Floats:
    if column.coded:
        raise InputError(f"{column.label!r} is categorical. Give numbers, or the term alone.")
    values = column.numbers()
    return values[np.isfinite(values)]


def _pspline(
    x: Column,
    df: Column | None = None,
    theta: Column | None = None,
    nterm: Column | None = None,
    degree: Column | None = None,
    eps: Column | None = None,
    method: Column | None = None,
    Boundary_knots: Column | None = None,
    intercept: Column | None = None,
    penalty: Column | None = None,
    combine: Column | None = None,
    caic: Column | None = None,
) -> PSpline:
    # With theta, df only sets the number of pieces, as in R.
    tuning = _tuning(theta, df if theta is None else None, method, caic, eps, Tuning("df", 4))
    wanted = 4 if df is None else _number("df", df, 0)
    usual = 15 if tuning.method in ("aic", "caic") else 2.5 * wanted
    pieces = round(usual if nterm is None else _number("nterm", nterm, 3, _MOST_PIECES))
    if tuning.method == "fixed" and not 0 < tuning.value < 1:
        raise InputError(f"theta is {shown(tuning.value)}. Give a number between 0 and 1.")
    if tuning.method == "df" and tuning.value <= 1:
        raise InputError(f"df is {shown(wanted)}, and a line has 1. Give more, or {x.label} alone.")
    if not 3 <= pieces <= _MOST_PIECES or (tuning.method == "df" and wanted > pieces):
        raise InputError(
            f"df = {shown(wanted)} cannot be fitted with nterm = {pieces}. nterm must be from 3 "
            f"to {_MOST_PIECES}, and at least df."
        )
    power = 3 if degree is None else round(_number("degree", degree, 1, 10))
    values = _numbers(x)
    ends = np.array([values.min(), values.max()])
    ends = ends if Boundary_knots is None else Boundary_knots.numbers()
    if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
        raise InputError(
            f"The boundary is {listed(ends)}. A spline needs a column that varies, and "
            "Boundary.knots two rising numbers."
        )
    dropped = int(not _flag(intercept, False))
    count = pieces + power - dropped
    shared = np.arange(count) if combine is None else combine.numbers()
    if len(shared) != count or not (np.diff(shared) >= 0).all() or len(set(shared)) < 3:
        raise InputError(
            f"combine is {listed(shared)}. Give a number for each of the {count} coefficients, "
            "never falling, with at least 3 that differ."
        )
    places = [-1] * dropped + np.unique(shared, return_inverse=True)[1].tolist()
    own = tuning if _flag(penalty, True) else None
    return PSpline(places[-1] + 1, float(ends[0]), float(ends[1]), pieces, power, places, own)


def _ridge(
    *x: Column,
    theta: Column | None = None,
    df: Column | None = None,
    eps: Column | None = None,
    scale: Column | None = None,
) -> Ridge:
    tuning = _tuning(theta, df, None, None, eps, Tuning("df", len(x) / 2))
    if tuning.method == "df" and tuning.value > len(x):
        raise InputError(f"df is {shown(tuning.value)}. Give at most {len(x)}, one for a column.")
    variances = [values.var(ddof=1) if len(values) > 1 else 0.0 for values in map(_numbers, x)]
    return Ridge(len(x), np.array(variances) if _flag(scale, True) else np.ones(len(x)), tuning)


def _frailty_of(
    kind: str,
    x: Column,
    sparse: Column | None = None,
    theta: Column | None = None,
    df: Column | None = None,
    eps: Column | None = None,
    method: Column | None = None,
    caic: Column | None = None,
) -> Frailty:
    if kind == "t":
        raise InputError("there is no t frailty here. Use a gamma or a Gaussian one.")
    levels = x.as_factor().level_names()
    if len(levels) < 2:
        raise InputError(
            f"{x.label!r} has only one group, whose frailty cannot be told from the baseline "
            "hazard. Leave the term out."
        )
    own = ("em",) if kind == "gamma" else ("reml",)
    tuning = _tuning(theta, df, method, caic, eps, Tuning("marginal"), own)
    if tuning.method == "df" and tuning.value >= len(levels):
        raise InputError(f"df is {shown(tuning.value)}. Give less than the {len(levels)} groups.")
    many = _flag(sparse, len(levels) > _MOST_DENSE_GROUPS)
    size = 0 if many else len(levels)
    return Frailty(size, levels, "gamma" if kind == "gamma" else "gaussian", tuning)


def _frailty(
    x: Column,
    distribution: Column | None = None,
    *,
    sparse: Column | None = None,
    theta: Column | None = None,
    df: Column | None = None,
    eps: Column | None = None,
    method: Column | None = None,
    caic: Column | None = None,
) -> Frailty:
    kinds = ("gamma", "gaussian", "t")
    kind = "gamma" if distribution is None else _word("distribution", distribution, kinds)
    return _frailty_of(kind, x, sparse, theta, df, eps, method, caic)


def _time_transform(x: Column) -> TimeTransform:
    return TimeTransform(1)


_LEARNERS: dict[str, Callable[..., Basis]] = {
    "pspline": _pspline,
    "ridge": _ridge,
    "frailty": _frailty,
    **{f"frailty.{kind}": partial(_frailty_of, kind) for kind in ("gamma", "gaussian", "t")},
    "tt": _time_transform,
}


def learn_special(
    node: Node, whole: Callable[[Node], Column], fitted: Mapping[Node, Column]
) -> Basis:
    """As in R, knots and scales come from the `whole` data. Groups are those of `fitted` rows."""
    learn = _LEARNERS[node.name]
    known = list(inspect.signature(learn).parameters)
    keywords = {}
    for key, arg in node.keywords:
        matches = [name for name in known if name.startswith(key.replace(".", "_"))]
        if arg.text != "NULL":
            keywords[matches[0] if len(matches) == 1 else key] = arg
    try:
        inspect.signature(learn).bind(*node.args, **keywords)
    except TypeError as error:
        names = ", ".join(known).replace("_", ".")
        raise InputError(f"In {node.text}: {error}. The arguments are {names}.") from None
    try:
        first = (fitted.__getitem__ if node.calls(*FRAILTIES) else whole)(node.args[0])
        settings = {key: whole(arg) for key, arg in keywords.items()}
        return learn(first, *map(whole, node.args[1:]), **settings)
    except InputError as error:
        raise InputError(f"In {node.text}: {error}") from None
