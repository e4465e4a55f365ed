"""A parametric fit in a file, and the fit without rows that a loaded model stands on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..._errors import needs_rows
from ..._estimators.marginal.parametric import observed_sums
from ..._estimators.parametric.distribution import Distribution
from ..._estimators.parametric.distributions import DISTRIBUTIONS
from ..._estimators.parametric.distributions.location_scale import LocationScale
from ..._estimators.parametric.distributions.spline import LINKS, SplineDistribution
from ..._estimators.parametric.fit import ColumnScales, ParametricFit, Settings
from ..._estimators.parametric.likelihood import Likelihood, ancillary_places
from ..._estimators.risk import RiskSums
from ..._formula.model.specification import Specification
from ..._sample import Points, Sample
from ..._storage.record import Record
from ..._types import Bools, Floats, Ints
from ..regression.stored import read_estimates, read_penalties, write_estimates, write_penalties
from ..result import About
from ..stored_counts import CountedSample, read_counts, write_counts
from .curves import ParametricCurveSource

#: Its curves only print their counts, so the file need not grow with the data.
_MOST_TIMES = 250
_MOST_KNOTS = 100
_GROUPED = (
    f"A loaded model has them for {_MOST_TIMES} intervals of time, each listed at its end, so "
    "they are approximate at other times."
)


class _NoLikelihood(Likelihood):
    def __init__(self, sample: Sample, places: Ints) -> None:
        self.sample, self.places = sample, places

    @property
    def x(self) -> NoReturn:  # type: ignore[override]
        raise needs_rows("This", loaded=True)


class _Null(NamedTuple):
    """All that is asked of the model with an intercept alone."""

    loglik: float
    df: float


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredFit(ParametricFit):
    """Its sample is a life table. What a fit computes from its rows, this one was given."""

    robust_variance: Floats | None
    runaway: Bools
    intercept_only: _Null
    unit_predictor: Floats | None
    score_statistic: float
    means: Floats
    reference: Points

    @cached_property
    def variance(self) -> Floats:
        return self.maximum.variance if self.robust_variance is None else self.robust_variance

    @cached_property
    def infinite(self) -> Bools:
        return self.runaway

    @cached_property
    def null(self) -> Any:
        return self.intercept_only

    @cached_property
    def constant(self) -> Floats | None:
        return self.unit_predictor

    @cached_property
    def column_means(self) -> Floats:
        return self.means

    def score_test(self) -> float:
        return self.score_statistic


class StoredSource(ParametricCurveSource):
    fit: StoredFit

    def reference(self) -> Points:
        return self.fit.reference

    def curves(self, newdata: Any, choices: tuple[Any, Any], *rest: Any) -> Any:
        if choices[1] == "bootstrap":
            raise needs_rows("The bootstrap", loaded=True)
        return super().curves(newdata, choices, *rest)

    def _describe(self, call: str, estimand: str, notes: list[str]) -> About:
        sample = self.fit.sample
        grouped = isinstance(sample, CountedSample) and sample.grouped
        return super()._describe(call, estimand, [*notes, *[_GROUPED] * grouped])


def write_fit(source: ParametricCurveSource, names: list[str]) -> dict[str, Any]:
    fit, reference = source.fit, source.reference()
    robust, tested = fit.settings.robust, fit.search is None
    maximum = replace(fit.maximum, score_test=fit.score_test() if tested else np.nan)
    return {
        "distribution": _write_distribution(fit.settings),
        "centring": {
            "center": fit.columns.centre,
            "means": fit.column_means,
            "reference": reference.x[0],
            "reference_offset": None if reference.offset is None else reference.offset[0],
        },
        "estimates": {
            **write_estimates(names, maximum, fit.variance if robust else None),
            "infinite_uncentred": fit.infinite,
        },
        "null_model": {
            "log_likelihood": fit.null.loglik,
            "df": fit.null.df,
            "coefficients_of_one": fit.constant,
        },
        "penalties": write_penalties(fit.search),
        "life_table": write_counts(fit.sample, _joined_sums(fit.sample), _MOST_TIMES),
    }


def _joined_sums(sample: Sample) -> RiskSums:
    each = list(map(observed_sums, sample.groups()))
    parts = ("time", "events", "censored", "at_risk")
    time, events, censored, at_risk = (np.concatenate([getattr(s, p) for s in each]) for p in parts)
    return RiskSums(time, events, censored, at_risk, np.cumsum([0, *(len(s.time) for s in each)]))


def _write_distribution(settings: Settings) -> dict[str, Any]:
    own, found = settings.distribution, dict[str, Any](name=settings.dist)
    if isinstance(own, SplineDistribution):
        link = next(name for name, standard in LINKS.items() if standard == own.link)
        return {**found, "link": link, "log_time_knots": own.knots}
    return {**found, "fixed_scale": own.scale or None, "df": own.df if own.link == "t" else None}


def read_distribution(record: Record) -> tuple[str, Distribution]:
    own = DISTRIBUTIONS[name := record.text("name", DISTRIBUTIONS)]
    if isinstance(own, SplineDistribution):
        knots = record.floats("log_time_knots", (None,), -750, 750)
        rising = 2 <= len(knots) <= _MOST_KNOTS and (np.diff(knots) > 0).all()
        record.require(rising, "log_time_knots", f"be 2 to {_MOST_KNOTS} rising numbers")
        own = replace(own, link=LINKS[record.text("link", LINKS)], knots=tuple(knots.tolist()))
    if record.has("fixed_scale"):
        record.require(isinstance(own, LocationScale), "fixed_scale", "suit the distribution")
        own = replace(own, scale=record.number("fixed_scale", np.finfo(float).tiny))
    return name, replace(own, df=record.number("df", 2)) if own.link == "t" else own


def read_fit(
    record: Record, spec: Specification, settings: Settings, names: list[str], ranges: Floats
) -> StoredFit:
    """`names` are those of all parameters, and `ranges` those of the design's columns."""
    design, strata = spec.design, len(spec.groups)
    size, estimates = len(design.names), record.record("estimates")
    centring, null = record.record("centring"), record.record("null_model")
    record.require(not design.frailties, "specification", "have no frailty")
    maximum, robust = read_estimates(estimates, names, finite=False)
    sample = read_counts(record.record("life_table"), strata)
    spans = [*[slice(0, 1)] * design.constant, *design.spans]
    ranges = np.where(np.arange(size) < design.constant, 1, ranges)
    shifted = centring.has("reference_offset")
    unit = null.floats("coefficients_of_one", (size,)) if null.has("coefficients_of_one") else None
    null.require(unit is None or unit.any(), "coefficients_of_one", "not all be 0")
    return StoredFit(
        _NoLikelihood(sample, ancillary_places(settings.distribution, size, strata)),
        ColumnScales(centring.floats("center", (size,)), ranges, design.penalties, spans),
        replace(settings, robust=robust is not None),
        maximum,
        np.zeros(len(names)),
        read_penalties(record, design, maximum),
        robust_variance=robust,
        runaway=estimates.flags("infinite_uncentred", (len(names),)),
        intercept_only=_Null(null.number("log_likelihood", finite=False), null.count("df")),
        unit_predictor=unit,
        score_statistic=maximum.score_test,
        means=centring.floats("means", (size,)),
        reference=Points(
            np.broadcast_to(centring.floats("reference", (size,)), (strata, size)),
            np.arange(strata),
            np.full(strata, centring.number("reference_offset")) if shifted else None,
        ),
    )
