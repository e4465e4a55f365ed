"""What a saved Fine-Gray model adds to a Cox model's fields: the variance of its baseline."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..._errors import needs_rows
from ..._estimators.cox.baseline import Baselines
from ..._estimators.cox.fit import CoxFit
from ..._estimators.cox.incidence import IncidenceBaselines
from ..._storage.record import Record
from ..._types import Floats


@dataclass(frozen=True, eq=False)
class _Influence:
    """The sums of squares and products of a `BaselineInfluence`, without each subject's part."""

    variance: Floats
    covariance: Floats

    def on_sum(self, weights: Floats) -> NoReturn:
        raise needs_rows("A standard error for rmst or compare", loaded=True)


class StoredIncidence(IncidenceBaselines):
    def __init__(self, fit: CoxFit, variance: Floats, covariance: Floats) -> None:
        Baselines.__init__(self, fit)
        self._variance, self._covariance = variance, covariance

    def influence(self, stratum: int) -> Any:
        own = self[stratum].span
        # Both begin with an entry for the time before the first event.
        before = np.zeros((1, self._covariance.shape[1]))
        return _Influence(
            np.append(0, self._variance[own]), np.vstack([before, self._covariance[own]])
        )


def write_influence(baselines: IncidenceBaselines) -> dict[str, Any]:
    parts = list(map(baselines.influence, range(baselines.fit.sample.n_groups)))
    return {
        "variance": np.concatenate([part.variance[1:] for part in parts]),
        "covariance": np.concatenate([part.covariance[1:] for part in parts]),
    }


def read_influence(record: Record, fit: CoxFit) -> StoredIncidence:
    size = len(fit.sets)
    variance = record.floats("variance", (size,), finite=False)
    covariance = record.floats("covariance", (size, len(fit.coef)), finite=False)
    return StoredIncidence(fit, variance, covariance)
