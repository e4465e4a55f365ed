"""Makes a conditional fit's curves, and says where the data do not support them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._errors import counted, warn
from .._estimators.conditional.curves import FEWEST_ROWS, KernelCurves
from .._estimators.conditional.fit import KernelFit
from .._formula.covariates import Covariates, Inputs
from .._formula.groups import Groups
from .._inference.limits import Limits
from .._types import Bools
from .about import About
from .curves import Curves
from .kernel_curves import KernelResult

_EMPTY = (
    "Too few rows have weight at {}, so the curve there is NaN. Widen the bandwidth, or choose "
    "values and categories that the data have."
)
_FAR = (
    "The data are far from {}: the curve there is an extrapolation from the nearest rows. Choose "
    "values within the data."
)
_THIN = (
    f"The data barely reach {{}}: the curve there rests on fewer than {FEWEST_ROWS} effective "
    "rows. Widen the bandwidth, use fewer covariates, or choose values where the data are denser."
)
_EVENTLESS = (
    "Almost no events are near {}, so the data say little of how the curve falls there, and its "
    "limits may be too narrow. Widen the bandwidth, or use method='beran' with "
    "conf_type='likelihood'."
)
_SINGULAR = (
    "The covariates are constant or collinear among the rows near {}, so the local-linear fit is "
    "singular and the curve there uses plain kernel weights, as 'beran' does. Drop a covariate, "
    "make a few-valued one a factor(), or widen the bandwidth."
)


@dataclass(frozen=True, eq=False)
class CurveMaker:
    """Makes a fit's curves at any values of the covariates."""

    fit: KernelFit
    covariates: Covariates
    about: About
    #: The limits' settings; their bootstrap is pointed at each new set of curves.
    limits: Limits

    def at(self, inputs: Inputs) -> tuple[KernelCurves, Groups]:
        points, groups = self.covariates.points(inputs)
        return KernelCurves(self.fit, points), groups

    def curves(self, inputs: Inputs) -> Curves:
        curves, groups = self.at(inputs)
        about = self.cautioned(self.about, curves, groups)
        return KernelResult(about, curves, groups, self.limits_for(curves))

    def limits_for(self, curves: KernelCurves) -> Limits:
        return replace(self.limits, bootstrap=replace(self.limits.bootstrap, refit=curves.refit))

    def cautioned(self, about: About, curves: KernelCurves, groups: Groups) -> About:
        """Warn of points that the data do not support, now and in every printout."""
        notes = list(about.notes)
        for affected, template in _troubles(curves):
            if affected.any():
                first = groups.take(np.flatnonzero(affected)[:1]).labels[0]
                more = int(affected.sum()) - 1
                where = f"{first} and {counted(more, 'other point')}" if more else first
                warn(message := template.format(where))
                notes.append(f"Warning: {message}")
        return replace(about, notes=tuple(notes))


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
