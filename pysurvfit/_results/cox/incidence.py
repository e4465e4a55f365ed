"""The curves of Fine and Gray's model, as the user holds them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes
lazy from numpy.typing import ArrayLike

from ..._errors import check_choice
from ..._estimators.curve import Curve
from ..._types import Floats
from ..curves import Curves
from ..curves_base import CurveResult
from ..printout import Block, Table, format_column, rows_to_show
from ..summary import strata_frame
from ..tables import curve_table

# These describe the observed rows, or a curve that falls.
_NOT_DRAWN = ("mark_time", "risk_table", "pvalue", "median")


@dataclass(frozen=True, eq=False, repr=False)
class CumulativeIncidence(CurveResult["CumulativeIncidence"]):
    """The cumulative incidence of one cause, as `FineGrayModel.curves` returns it.

    It is used as `Curves` is, with `pstate` for `surv`. `cumhaz` is the subdistribution's
    hazard, and `rmst` gives the mean time lost to the cause.

    See Also
    --------
    crr : Fits the model.
    StateProbabilities : The same probability for groups, without a model.

    Examples
    --------
    >>> from pysurvfit import crr, datasets
    >>> model = crr("Surv(time, factor(status)) ~ sex", datasets.load("pbc"), failcode=2)
    >>> curves = model.curves({"sex": ["f", "m"]})
    >>> curves.compare(time=1826)[["contrast", "estimate", "lower", "upper"]].round(2)
         contrast  estimate  lower  upper
    0  difference      0.10  -0.02   0.22
    1       ratio      1.35   0.97   1.88
    """

    _VALUE: ClassVar[str] = "pstate"

    @cached_property
    def pstate(self) -> Floats:
        """The cumulative incidence at each time, after that time's events.

        Examples
        --------
        >>> from pysurvfit import crr
        >>> model = crr("Surv(t, factor(cause)) ~ 1", {"t": [1, 2, 3, 4], "cause": [1, 2, 0, 1]})
        >>> model.curves().pstate.round(3)
        array([0.221, 0.221, 0.221, 0.6  ])
        """
        return self._array("probability")

    @property
    def table(self) -> pd.DataFrame:
        """A row for each curve: `pstate`, `lower` and `upper` at its last `time` with an event.

        Examples
        --------
        >>> from pysurvfit import crr, datasets
        >>> model = crr("Surv(time, factor(status)) ~ sex", datasets.load("pbc"), failcode=2)
        >>> model.curves({"sex": "f"}).table.round(2)
                  time  pstate  lower  upper
        strata
        sex=f   4191.0    0.58   0.49   0.67
        """
        ends = self._confidence.pointwise(self._curves, _last_event)
        rows = [
            (end.times, end.curve.at("probability", end.times), end.lower, end.upper)
            for end in ends
        ]
        columns = dict(zip(("time", "pstate", "lower", "upper"), np.hstack(rows), strict=True))
        return strata_frame(self._groups, 1, columns).set_index("strata")

    def to_table(self, times: ArrayLike, *, scale: float | str = 1) -> pd.DataFrame:
        """A table for a paper: the incidence at `times`, with confidence intervals.

        Parameters
        ----------
        times : array_like
            A column for each. Past the data it is ``NA``.
        scale : float or str, default 1
            Divides the times that are shown. `times` itself is in the data's unit.

        Returns
        -------
        pandas.DataFrame
            A row for each curve.

        Examples
        --------
        >>> from pysurvfit import crr, datasets
        >>> model = crr("Surv(time, factor(status)) ~ sex", datasets.load("pbc"), failcode=2)
        >>> model.curves({"sex": "f"}).to_table(4191).loc["sex=f"].to_dict()
        {'Time 4191 (95% CI)': '58% (49%, 67%)'}
        """
        return curve_table(self, times, None, scale)

    def plot(
        self,
        ax: Axes | None = None,
        fun: Literal["pct"] | None = None,
        conf_int: bool = True,
        **options: Any,
    ) -> Axes:
        """Draw the curves.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        fun : {"pct"}, optional
            Draw percentages.
        conf_int : bool, default True
            Shade the pointwise confidence intervals.
        **options
            Those of `Curves.plot` that set the look and the axes, such as `xmax`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import crr, datasets
        >>> model = crr("Surv(time, factor(status)) ~ sex", datasets.load("pbc"), failcode=2)
        >>> model.curves({"sex": ["f", "m"]}).plot().get_ylabel()
        'Cumulative incidence of 2'
        """
        if fun is not None:
            check_choice("fun", fun, ("pct",))
        if refused := [name for name in _NOT_DRAWN if name in options]:
            raise TypeError(
                f"{refused[0]}= does not apply to a model's cumulative incidence. Leave it out, "
                "or plot the observed curves from survfit."
            )
        lines = Curves(self._about, self._curves, self._groups, self._confidence)
        return lines.plot(ax, fun, conf_int, mark_time=False, **options)

    def _page(self) -> list[Block]:
        table = self._pick(rows_to_show(len(self)).tolist()).table
        headings = {"time": "time", "pstate": "incidence"}
        if self._confidence.kind != "none":
            level = self._confidence.level
            headings |= {"lower": f"{level:g}LCL", "upper": f"{level:g}UCL"}
        cells = {heading: format_column(table[name]) for name, heading in headings.items()}
        return [
            *self._about.head(),
            Table(cells, len(self), list(table.index)),
            *self._about.foot(),
        ]


def _last_event(curve: Curve) -> Floats:
    return (curve.time[curve.drops] if curve.drops.any() else curve.time)[-1:]
