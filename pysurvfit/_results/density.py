"""The kernel estimate of a density and a distribution function, for complete data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from scipy.stats import multivariate_normal

from .._errors import InputError, check_numbers, counted, listed, shown
from .._formula.user_data import UserData
from .._kernels.profiles import profile_of
from .._kernels.smoother import LANES, Smoother
from .._kernels.tally import Sources, Targets, binned_sums
from .._parallel import Run, check_work
from .._types import Floats
from .bandwidths import describe_bandwidth, named_bandwidth
from .printout import Block, Note, Printable
lazy from .._plotting.density import plot_density

_PAIRS_AT_ONCE = 500_000
# Of rows x points x variables: for the density, the distribution, and that under a full matrix.
_MOST_HEIGHTS, _MOST_SHARES, _MOST_INTEGRALS = 1e11, 1e10, 1e8
# Points at infinity are clipped to where every kernel is still a number.
_FARTHEST = 1e100


@dataclass(frozen=True, eq=False, repr=False)
class Density(Printable):
    """A kernel estimate, as `kde` returns it.

    See Also
    --------
    smoothing.kde : Makes it.

    Examples
    --------
    >>> from pysurvfit import smoothing
    >>> smoothing.kde([0, 1, 3], bandwidth=2, kernel="uniform")
    Kernel density estimate from 3 observations
    Kernel: uniform
    Bandwidth (given): x 2
    """

    _names: tuple[str, ...]
    _rows: Floats
    _weights: Floats
    _smoother: Smoother
    _rule: str | None
    #: Which variables were durations, and so are in days.
    _days: tuple[bool, ...]

    @property
    def bandwidth(self) -> dict[str, float] | pd.DataFrame:
        """The bandwidths used: a dict by variable, or a frame for a full matrix.

        Examples
        --------
        >>> from pysurvfit import smoothing
        >>> smoothing.kde([1, 2, 4], bandwidth=0.5).bandwidth
        {'x': 0.5}
        """
        return named_bandwidth(self._smoother.bandwidth, self._names)

    def density(self, points: Any) -> Floats:
        """The density at each point.

        Parameters
        ----------
        points : array_like, frame or dict
            Values of the one variable, or a column for each of several.

        Returns
        -------
        numpy.ndarray
            A value for each point.

        Examples
        --------
        >>> from pysurvfit import smoothing
        >>> smoothing.kde([0, 1, 3, 4], bandwidth=2, kernel="uniform").density([0, 2])
        array([0.125, 0.25 ])
        """
        smoother, widths = self._smoother, self._smoother.bandwidth
        at = smoother.coordinates(self._read(points))
        self._check_work(at, _MOST_HEIGHTS)
        shares, bin_index = self._weights / self._weights.sum(), np.zeros(len(self._rows), np.intp)
        rows = Sources(smoother.coordinates(self._rows), shares, bin_index, 1)
        targets = Targets(at, np.zeros(len(at), np.intp), np.full(len(at), len(shares)))
        step = LANES * max(_PAIRS_AT_ONCE // len(shares), 1)

        def task(first: int) -> Floats:
            return binned_sums(smoother, rows, targets.take(slice(first, first + step))).ravel()

        sums = Run().map(task, range(0, len(at), step), step * len(shares), "Density")
        volume = widths.prod() if widths.ndim == 1 else np.linalg.cholesky(widths).diagonal().prod()
        return np.asarray(np.hstack([[], *sums]) * smoother.kernel.constant ** len(widths) / volume)

    def cdf(self, points: Any) -> Floats:
        """The distribution function: the probability that no variable exceeds the point's value.

        Parameters
        ----------
        points : array_like, frame or dict
            Values of the one variable, or a column for each of several.

        Returns
        -------
        numpy.ndarray
            A value for each point.

        Examples
        --------
        >>> from pysurvfit import smoothing
        >>> smoothing.kde([0, 1, 3, 4], bandwidth=2, kernel="uniform").cdf([0, 2])
        array([0.1875, 0.5   ])
        """
        at, kernel, widths = self._read(points), self._smoother.kernel, self._smoother.bandwidth
        if widths.ndim == 2 and np.count_nonzero(widths) == len(widths):
            widths = np.sqrt(np.diag(widths))
        if widths.ndim == 2 and kernel.name != "gaussian":
            raise InputError(
                f"Under a full matrix the {kernel.name!r} kernel has no distribution function in "
                "closed form. Use kernel='gaussian', or a bandwidth for each variable."
            )
        # Probabilities of a tilted normal are integrals, each thousands of times as slow.
        budget = _PAIRS_AT_ONCE if widths.ndim == 1 else 50
        self._check_work(at, _MOST_SHARES if widths.ndim == 1 else _MOST_INTEGRALS)
        below, total = profile_of(kernel).below, np.zeros(len(at))
        step = max(budget // len(self._rows), 1)
        blocks = range(0, len(self._rows), budget)

        def add(task: int) -> None:
            first, start = task // len(blocks) * step, blocks[task % len(blocks)]
            rows = slice(start, start + budget)
            gaps = at[first : first + step, None] - self._rows[rows]
            shares = below(gaps / widths).prod(2) if widths.ndim == 1 else _normal(gaps, widths)
            total[first : first + step] += shares @ self._weights[rows]

        tasks = range(len(range(0, len(at), step)) * len(blocks))
        list(Run().in_turn(add, tasks, "Distribution"))
        return total / float(self._weights.sum())

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw the density of one variable as a line, or of two as filled contours.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        **options
            For a line: `labels`, `colors`, `linestyles`, `legend`, `ylim` and matplotlib's
            properties, as for `Curves.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import datasets, smoothing
        >>> smoothing.kde(datasets.load("lung")["age"]).plot().get_xlabel()
        'age'
        """
        if len(self._names) > 2:
            raise InputError(
                f"A plot shows one or two variables, and there are {len(self._names)}."
            )
        widths = self._smoother.bandwidth
        widths = widths if widths.ndim == 1 else np.sqrt(np.diag(widths))
        margin = widths * (1 if self._smoother.kernel.compact else 3)
        ends = self._rows.min(axis=0) - margin, self._rows.max(axis=0) + margin
        grids = np.linspace(*ends, 512 if len(widths) == 1 else 80).T
        mesh = np.meshgrid(*grids)
        heights = self.density(np.column_stack([part.ravel() for part in mesh]))
        return plot_density(mesh, heights.reshape(mesh[0].shape), self._names, options, ax)

    def _check_work(self, at: Floats, most: float) -> None:
        check_work(
            len(at) * self._rows.size,
            f"Summing {counted(len(self._rows), 'row')} at {counted(len(at), 'point')}",
            "Ask at a grid of fewer points and interpolate, or take a sample of the rows.",
            most,
        )

    def _read(self, points: Any) -> Floats:
        names, dims = self._names, len(self._names)
        if dims > 1 and isinstance(points, pd.Series) and points.index.dtype.kind == "O":
            points = points.to_dict()
        named = _has_names(points)
        if not named and dims > 1 and np.ndim(points) == 1:
            points = [points]
        columns = read_variables("points", points)
        if named:
            if missing := [name for name in names if name not in columns]:
                raise InputError(
                    f"points has no column {listed(missing)}. It needs {listed(names)}."
                )
            columns = {name: columns[name] for name in names}
        if len(columns) != dims:
            raise InputError(
                f"points has {counted(len(columns), 'column')}. Give a row for each point and a "
                f"column for each of {listed(names)}."
            )
        return np.clip(as_matrix("points", columns, self._days), -_FARTHEST, _FARTHEST)

    def _page(self) -> list[Block]:
        widths = describe_bandwidth(self._smoother.bandwidth, self._names)
        return [
            f"Kernel density estimate from {counted(len(self._rows), 'observation')}",
            f"Kernel: {self._smoother.kernel.name}",
            Note(f"Bandwidth ({self._rule or 'given'}): {widths}"),
            *([Note("Durations are in days.")] if any(self._days) else []),
        ]


def _has_names(values: Any) -> bool:
    return isinstance(values, Mapping) or hasattr(values, "columns")


def read_variables(role: str, values: Any) -> dict[str, Any]:
    """The variables by name."""
    if isinstance(values, Mapping | pd.DataFrame):
        names = [str(name) for name in values]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"More than one column is named {repeated[0]!r}. Rename the others.")
        return {str(name): column for name, column in values.items()}
    if _has_names(values):
        table = UserData(values, role)
        return {name: table[name] for name in table.names()}
    if (array := np.asarray(values, None if hasattr(values, "dtype") else object)).ndim == 2:
        return {f"{role}{place + 1}": column for place, column in enumerate(array.T)}
    return {str(getattr(values, "name", None) or role): values}


def as_matrix(role: str, columns: Mapping[str, Any], days: Sequence[bool]) -> Floats:
    arrays = list(map(check_numbers, columns, columns.values(), days, strict=True))
    if len({len(array) for array in arrays}) != 1:
        raise InputError(f"{role}={shown(columns)} cannot be used: give columns of one length.")
    return np.column_stack(arrays)


def _normal(gaps: Floats, covariance: Floats) -> Floats:
    widths = np.sqrt(np.diag(covariance))
    normal = multivariate_normal(cov=covariance / widths / widths[:, None], seed=0)
    scores = np.clip(gaps / widths, -40, 40).reshape(-1, len(widths))
    return np.reshape(normal.cdf(scores), gaps.shape[:2])
