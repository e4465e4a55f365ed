"""Curves with a forecast beyond the follow-up, as the user holds them."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd
lazy from numpy.typing import ArrayLike

from ..._errors import InputError, warn
from ..._estimators.extrapolation.curves import ExtrapolatedCurve
from ..._types import Floats
from ..curves import QUARTILES, Curves
from ..printout import Block, Note
from ..summary import in_unit
from .fitted import CurvesWithHazard

# By default a plot runs this far, as a multiple of the follow-up.
_SHOWN = 2


@dataclass(frozen=True, eq=False, repr=False)
class ExtrapolatedCurves(CurvesWithHazard[ExtrapolatedCurve]):
    """The curves of ``method="extrapolate"``, which go on beyond the follow-up.

    Each is a step curve while the data support one, and then follows a forecast of the hazard.
    There its intervals are Bayesian credible intervals, which widen because the hazard may go on
    changing, and `std_err` is half the width of the 68% interval. ``plot(fun="hazard")`` shows the
    observed rates, the forecast and its band. A time past three times the follow-up gets a warning,
    and a quantile past about six times is reported as not reached.

    See Also
    --------
    survfit : Makes them, from a formula or from a Cox or guided fit.
    CoxModel.forecast : The number of events to come.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> fit = survfit("Surv(time, status == 2) ~ 1", datasets.load("pbc"), method="extrapolate")
    >>> fit.predict([3650, 7300]).round(1)["all"].tolist()
    [0.4, 0.2]
    """

    #: The step curves alone.
    _heads: Curves

    def _pick(self, picks: list[int]) -> Self:
        return replace(super()._pick(picks), _heads=self._heads._pick(picks))

    def _times(self, name: str, values: object) -> Floats:
        times = super()._times(name, values)
        self._check_reach(times)
        return times

    def _check_reach(self, times: Floats) -> None:
        shortest = min((c.posterior.table for c in self._each), key=lambda table: table.end)
        if message := shortest.too_far(np.fmax.reduce(times, initial=-np.inf)):
            warn(message)

    def quantile(self, probs: ArrayLike = QUARTILES, *, scale: float | str = 1) -> pd.DataFrame:
        found = super().quantile(probs)
        self._check_reach(found["quantile"].to_numpy())
        return in_unit(found, scale, self._about)

    def band(
        self,
        kind: Literal["hall-wellner", "equal-precision", "bootstrap"],
        start: float | None = None,
        stop: float | None = None,
    ) -> pd.DataFrame:
        joint = min(curve.joint for curve in self._each)
        if stop is not None and self._time("stop", stop) > joint:
            raise InputError(
                f"stop={stop!r} is past time {joint:g}, where the forecast begins, and a "
                "simultaneous band holds only within the data. Use summary(times) beyond it."
            )
        return self._heads.band(kind, start, joint if stop is None else stop)

    quantile.__doc__, band.__doc__ = Curves.quantile.__doc__, Curves.band.__doc__

    def _usual_xmax(self) -> float:
        tables = [curve.posterior.table for curve in self._each]
        shortest = min(table.origin + _SHOWN * (table.end - table.origin) for table in tables)
        return max(shortest, *(table.end for table in tables))

    def _findings(self) -> list[Block]:
        table = self._table(self._frame(_describe))
        notes = [
            Note("A median lies beyond the range in which the method was tested.")
            for curve, median in zip(self._each[:20], self._overview["median"], strict=False)
            if curve.posterior.table.too_far(median)
        ]
        return ["Forecast of the hazard:", table, *notes[:1]]


def _describe(curve: ExtrapolatedCurve) -> dict[str, float]:
    table = curve.posterior.table
    now, later = curve.hazard(np.array([table.joint, 2 * table.end - table.origin]))
    return {"starts": table.joint, "data_end": table.end, "hazard": now, "at_twice_data_end": later}
