"""A proportional hazards fit in a file, and the fit without rows that a loaded model stands on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ..._errors import needs_rows
from ..._estimators.cox.fit import Centring, CoxFit, CoxSettings
from ..._estimators.cox.likelihood import Hazards, PartialLikelihood
from ..._estimators.cox.risk_sets import RiskSets
from ..._estimators.penalty_search import PenalisedMaximum
from ..._estimators.risk import distinct_times
from ..._formula.model.serialise import read_specification, write_specification
from ..._formula.model.specification import Specification
from ..._formula.model.stored_values import read_expressions, texts_of
from ..._inference.concordance import COUNTS, PairCounts
from ..._sample import Sample
from ..._storage.record import Record
from ..._types import Floats
from ..regression.stored import read_estimates, read_penalties, write_estimates
from ..stored_counts import read_counts, write_counts
from .predictions import FollowUp


class _CountedSets(RiskSets):
    """Of a life table, whose one row of events at a time may stand for tied ones."""

    def __init__(self, sample: Sample, tied: bool) -> None:
        super().__init__(sample)
        self._tied = tied

    @property
    def tied(self) -> bool:
        return self._tied


class _NoLikelihood(PartialLikelihood):
    def __init__(self, sets: RiskSets, efron: bool) -> None:
        self.sets, self.efron = sets, efron and sets.tied

    @property
    def x(self) -> NoReturn:  # type: ignore[override]
        raise needs_rows("This", loaded=True)


@dataclass(frozen=True, eq=False, kw_only=True)
class _StoredHazards(Hazards):
    slopes: Floats
    #: For each stratum; None if the model has no forecast.
    totals: Sequence[Floats] | None

    def hazard_slopes(self) -> Floats:
        return self.slopes

    def risk_totals(self, stratum: int) -> Floats:
        if self.totals is None:
            raise needs_rows("forecast", loaded=True)
        return self.totals[stratum]


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredFit(CoxFit):
    """Its sample is a life table. What a fit computes from its rows, this one was given."""

    baseline: Hazards
    robust_variance: Floats | None
    robust_score: float
    means: Floats
    #: The plain mean of the offset, and the weighted one.
    offsets: tuple[float, float]
    search: PenalisedMaximum | None
    spans: Sequence[slice]

    def require_rows(self, what: str) -> NoReturn:
        raise needs_rows(what, loaded=True)

    @cached_property
    def hazards(self) -> Hazards:
        return self.baseline

    def hazards_with(self, efron: bool) -> Hazards:
        if (efron and self.sets.tied) != self.likelihood.efron:
            self.require_rows(f"ctype={1 + efron}")
        return self.baseline

    @cached_property
    def variance(self) -> Floats:
        return self.maximum.variance if self.robust_variance is None else self.robust_variance

    def robust_score_test(self) -> float:
        return self.robust_score

    @cached_property
    def stratum_means(self) -> Floats:
        return self.means

    @property
    def mean_offset(self) -> float:
        return self.offsets[0]

    @property
    def reference_offset(self) -> float:
        return self.offsets[1]

    @property
    def df(self) -> float:
        if self.search is None:
            return super().df
        return self.search.spread.sparse_df + sum(map(self.search.spread.df, self.spans))


def write_fit(fit: CoxFit, names: list[str], forecasts: bool = True) -> dict[str, Any]:
    """The fields that `read_fit` takes from a document, but for any "penalties"."""
    hazards, robust = fit.hazards, fit.settings.robust
    estimates = write_estimates(names, fit.maximum, fit.variance if robust else None)
    baseline = {
        "log_relative_hazard": hazards.shift,
        "hazard": hazards.hazard,
        "variance": hazards.variance,
        "gradient": -hazards.hazard_slopes(),
    }
    if forecasts:
        strata = range(fit.sample.n_groups)
        baseline["risk_set_totals"] = np.concatenate(list(map(hazards.risk_totals, strata)))
        estimates["robust_score_test"] = fit.robust_score_test() if robust and names else None
    return {
        "ties": fit.settings.ties,
        "has_tied_events": fit.sets.tied,
        "centring": {
            "center": fit.centring.centre,
            "reference": fit.centring.reference,
            "stratum_means": fit.stratum_means,
            "mean_offset": fit.mean_offset,
            "reference_offset": fit.reference_offset,
        },
        "estimates": estimates,
        "life_table": write_counts(fit.sample),
        "baseline": baseline,
    }


def read_fit(record: Record, spec: Specification, ranges: Floats) -> StoredFit:
    """`ranges` are those of the design's columns."""
    names, strata = spec.design.names, len(spec.groups)
    record.require(not spec.design.constant, "specification", "have no intercept column")
    estimates, centring = record.record("estimates"), record.record("centring")
    maximum, robust = read_estimates(estimates, names)
    ties = record.text("ties", ("efron", "breslow", "exact"))
    sample = read_counts(record.record("life_table"), strata)
    record.require(sample.event.any(), "life_table", "have an event")
    sets = _CountedSets(sample, record.flag("has_tied_events"))
    likelihood = _NoLikelihood(sets, ties == "efron")
    centre, reference = (centring.floats(key, (len(names),)) for key in ("center", "reference"))
    tested = estimates.has("robust_score_test")
    return StoredFit(
        likelihood,
        Centring(centre, ranges, reference),
        CoxSettings(ties, robust is not None),
        maximum,
        baseline=_read_baseline(record.record("baseline"), likelihood, len(names)),
        robust_variance=robust,
        robust_score=estimates.number("robust_score_test", finite=False) if tested else np.nan,
        means=centring.floats("stratum_means", (strata, len(names))),
        offsets=(centring.number("mean_offset"), centring.number("reference_offset")),
        search=read_penalties(record, spec.design, maximum),
        spans=spec.design.spans,
    )


def _read_baseline(record: Record, likelihood: PartialLikelihood, columns: int) -> Hazards:
    size, totals = len(likelihood.sets), None
    hazard = record.floats("hazard", (size,), 0)
    # Beside an infinite coefficient, a step's square can overflow.
    steps = np.array([hazard, record.floats("variance", (size,), 0, finite=False)])
    if record.has("risk_set_totals"):
        times, bounds = distinct_times(likelihood.sets.sample)
        totals = np.split(record.floats("risk_set_totals", times.shape, 0), bounds[1:-1])
    slopes = -record.floats("gradient", (size, columns), finite=False)
    shift = record.number("log_relative_hazard")
    return _StoredHazards(
        likelihood, np.zeros(0), steps, shift, np.nan, slopes=slopes, totals=totals
    )


def write_concordance(pairs: PairCounts) -> dict[str, Any]:
    return {"estimate": pairs.concordance, "std_err": pairs.std_err, "pairs": pairs.counts}


def read_concordance(record: Record, strata: int | None) -> PairCounts:
    estimate, error = (record.number(key, 0, finite=False) for key in ("estimate", "std_err"))
    return PairCounts(estimate, error, record.floats("pairs", (strata, len(COUNTS))))


def write_follow_up(follow_up: FollowUp) -> dict[str, Any]:
    spec = write_specification(follow_up.spec, follow_up.nodes)
    return {"times": texts_of(follow_up.nodes), "origin": follow_up.origin, "specification": spec}


def read_follow_up(record: Record) -> FollowUp:
    nodes = read_expressions(record, "times")
    record.require(len(nodes) in (1, 2), "times", "have one or two entries")
    spec = read_specification(record.record("specification"), nodes)
    return FollowUp(spec, nodes, record.number("origin"))
