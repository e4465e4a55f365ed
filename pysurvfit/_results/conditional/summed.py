"""A conditional fit of a lazy frame, whose engine makes a pass for each set of new points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._errors import InputError
from ..._estimators.conditional.curves import KernelCurves
from ..._formula.groups import Groups
from ..._formula.model.covariates import Inputs
from ..._sample import Points
from ..result import Origin
from .curves import CurveMaker
from .fit import Conditional


@dataclass(frozen=True, eq=False)
class SummedMaker(CurveMaker):
    #: None in a copy, since an engine's connection does not pickle.
    on_engine: Callable[[Points], KernelCurves] | None

    def at(self, inputs: Inputs) -> tuple[KernelCurves, Groups]:
        if self.on_engine is None:
            raise InputError(
                "Curves at other points need the lazy frame, which is not saved with a fit. Call "
                "survfit on it again with this newdata, and with bandwidth=fit.bandwidth."
            )
        points, groups = self.covariates.points(inputs)
        return self.on_engine(points), groups

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "on_engine": None}


@dataclass(frozen=True, eq=False, repr=False)
class SummedConditional(Conditional):
    __doc__ = Conditional.__doc__

    @property
    def _origin(self) -> Origin | None:  # type: ignore[override]
        raise InputError(
            "Scores, residuals and pseudo values need each row, and this fit saw only the sums of "
            "a lazy frame. Collect the frame, or a sample of it, and fit again."
        )
