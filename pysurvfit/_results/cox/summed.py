"""A Cox model of a lazy frame, which has the sums of its rows but not the rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from ..._errors import InputError, counted
from ..._estimators.cox.likelihood import PartialLikelihood
from ..._estimators.cox.summed import needs_rows
from ..._formula.model.specification import Inputs
from ..printout import Block
from ..result import Origin
from .anova import Fitted
from .model import CoxModel


@dataclass(frozen=True, eq=False, repr=False)
class SummedCoxModel(CoxModel):
    __doc__ = CoxModel.__doc__

    @property
    def _origin(self) -> Origin | None:  # type: ignore[override]
        raise needs_rows("score")

    @property
    def n(self) -> int:
        return int(self._sample.n_records)

    @property
    def n_event(self) -> int:
        return int(self._sample.where(self._sample.event).n_records)

    def anova(self, other: CoxModel | None = None) -> pd.DataFrame:
        if other is None:
            raise needs_rows("anova term by term", "Fit the smaller model, and pass it to anova.")
        if isinstance(other, SummedCoxModel) and other.n != self.n:
            raise InputError(
                f"One model has {counted(self.n, 'row')} and the other {other.n:,}, so their "
                "likelihoods cannot be compared. Filter out the rows with missing values first."
            )
        return super().anova(other)

    @property
    def _compared(self) -> Fitted:
        # Unlike the risk-weighted means, the plain ones are nested whenever the rows are.
        assert self._sample.covariates is not None
        plain = PartialLikelihood(self._fit.sets, self._sample.covariates)
        return replace(self._fit, likelihood=plain), self._regressors.design, self._rows.places

    def _fitted_inputs(self) -> Inputs:
        raise needs_rows(
            "A plot along a covariate", "Choose its values: model.curves(newdata).plot()."
        )

    def _concordance_lines(self) -> list[Block]:
        return []


for _name in ("n", "n_event", "anova"):
    getattr(SummedCoxModel, _name).__doc__ = getattr(CoxModel, _name).__doc__
