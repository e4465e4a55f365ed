"""A conditional fit's curves and predictions at any points, with warnings where data are few."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..._errors import InputError, counted, warn
from ..._estimators.conditional.curves import FEWEST_ROWS, KernelCurves
from ..._estimators.conditional.fit import KernelFit
from ..._estimators.prediction import LIFETIME, from_curves
from ..._formula.groups import Groups
from ..._formula.model.covariates import Covariates
from ..._formula.model.specification import Inputs
from ..._inference.intervals import ConfidenceIntervals
from ..._sample import KernelPoints, Points
from ..._types import Bools, Floats
from ..curves import Curves
from ..result import About
from .curves import KernelResult

_EMPTY = (
    "Too few rows have weight at {}, so the curve there is NaN. Widen the bandwidth, choose values "
    "and categories that the data have, or use method='guided'."
)
_FAR = (
    "The data are far from {}: the curve there is an extrapolation. Choose values within the data."
)
_THIN = (
    f"The data barely reach {{}}: the curve there rests on fewer than {FEWEST_ROWS} effective "
    "subjects. Widen the bandwidth, use fewer covariates, or use method='guided'."
)
_EVENTLESS = (
    "Almost no events are near {}, so the confidence intervals there may be too narrow. Widen the "
    "bandwidth, or use method='beran' with conf_type='likelihood'."
)
_SINGULAR = (
    "The covariates are constant or collinear near {}, so the local-linear fit is singular and the "
    "curve there is Beran's. Drop a covariate, make it a factor(), or widen the bandwidth."
)
# On fewer subjects than this, even a Kaplan-Meier curve's confidence interval is 30 points wide.
_FEW_MATCHED = 40
_MATCHING = (
    "Matching the categories exactly leaves few subjects: some combinations have {:.0f} or fewer. "
    'Use categories="smooth", or method="guided".'
)


@dataclass(frozen=True, eq=False)
class CurveMaker:
    """Makes a fit's curves at any values of the covariates."""

    fit: KernelFit
    covariates: Covariates
    about: About
    #: The confidence intervals' settings; their bootstrap is pointed at each new set of curves.
    confidence: ConfidenceIntervals

    states: ClassVar[tuple[str, ...]] = LIFETIME

    def curves_at(self, points: KernelPoints) -> KernelCurves:
        return KernelCurves(self.fit, points)

    def at(self, inputs: Inputs) -> tuple[KernelCurves, Groups]:
        points, groups = self.covariates.spec.labelled_points(inputs)
        return self.curves_at(points), groups

    def probabilities(self, points: Points, times: Floats) -> Floats:
        return from_curves(self._read, points, times)

    def _read(self, points: Points, times: Floats) -> Floats:
        assert isinstance(points, KernelPoints)
        curves = self.curves_at(points)
        for affected, template in _troubles(curves):
            if affected.any():
                warn(template.format("some rows of newdata"))
        return curves.probabilities(times)

    def curves(self, inputs: Inputs) -> Curves:
        curves, groups = self.at(inputs)
        about = self.cautioned(self.about, curves, groups)
        return KernelResult(about, curves, groups, self.confidence_for(curves))

    def confidence_for(self, curves: KernelCurves) -> ConfidenceIntervals:
        return replace(
            self.confidence, bootstrap=replace(self.confidence.bootstrap, refit=curves.refit)
        )

    def cautioned(
        self, about: About, curves: KernelCurves, groups: Groups, among: Bools | bool = True
    ) -> About:
        """Warn of points that the data do not support, now and in every printout."""
        notes = list(about.notes)
        if (matched := curves.matched_rows()) < _FEW_MATCHED:
            notes.append(_MATCHING.format(matched))
        for troubled, template in _troubles(curves):
            if (affected := troubled & among).any():
                first = groups.take(np.flatnonzero(affected)[:1]).captions[0]
                first = "the chosen point" if first == "[0]" else first
                more = int(affected.sum()) - 1
                where = f"{first} and {counted(more, 'other point')}" if more else first
                warn(message := template.format(where))
                notes.append(f"Warning: {message}")
        return replace(about, notes=tuple(notes))


@dataclass(frozen=True, eq=False)
class SummedMaker(CurveMaker):
    """For a lazy frame, whose engine makes a pass for each set of new points."""

    #: None in a copy, since an engine's connection does not pickle.
    on_engine: Callable[[KernelPoints], KernelCurves] | None

    def curves_at(self, points: KernelPoints) -> KernelCurves:
        if self.on_engine is None:
            raise InputError(
                "Curves at other points need the lazy frame, which is not saved with a fit. Call "
                "survfit on it again with this newdata, and with bandwidth=fit.bandwidth."
            )
        return self.on_engine(points)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "on_engine": None}


def _troubles(curves: KernelCurves) -> Iterator[tuple[Bools, str]]:
    """Each point under its gravest lack of data, and the points whose fit is singular."""
    empty = named = curves.empty()
    yield empty, _EMPTY
    for affected, template in (
        (curves.extrapolated(), _FAR),
        (curves.barely_reached(), _THIN),
        (curves.eventless(), _EVENTLESS),
    ):
        yield affected & ~named, template
        named = named | affected
    yield curves.singular() & ~empty, _SINGULAR
