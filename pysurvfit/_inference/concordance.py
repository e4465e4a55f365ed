"""The concordance index, with the infinitesimal jackknife's standard error.

C = (concordant + tied in risk / 2) / comparable pairs, counted within strata in O(n log n). There
is a risk for each observation. See Harrell et al. (1982), JAMA 247.

A pair may be weighted by the time t of its earlier event. With n at risk then, of N in the stratum,
and Kaplan-Meier's S, the probability of being uncensored is G = n / (N S(t-)). The weight 1 / G^2
is that of Uno et al. (2011), Statistics in Medicine 30. Standard errors take the weights as known.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._core import widest_concordance as core
from .._estimators.cox.fit import sum_by_cluster
from .._estimators.cox.risk_sets import RiskSets
from .._ordering import sort_rows
from .._parallel import Run
from .._types import Floats, Ints, sum_by

COUNTS = ("concordant", "discordant", "tied_x", "tied_y", "tied_xy")
#: By R's names, which are the weights of an event's rank among those at risk.
TIME_WEIGHTS = ("n", "S", "S/G", "n/G2", "I")


class PairCounts(NamedTuple):
    concordance: float
    std_err: float
    #: A row for each stratum, and a column for each of COUNTS.
    counts: Floats


def time_weights(sets: RiskSets, timewt: str, ymax: float | None) -> Floats | None:
    """The weight of a pair at each event time; None if all are 1."""
    weights = None if ymax is None else (sets.time <= ymax).astype(np.float64)
    if timewt == "n" or not len(sets):
        return weights
    hazard = sets.hazard_steps(sets.mass, False)[0][0]
    factor: Floats = hazard / sets.of_events(sets.observed)
    if timewt != "I":
        stratum = np.repeat(np.arange(sets.sample.n_groups), np.diff(sets.bounds))
        steps = np.log(np.maximum(1 - hazard, 1e-100)) * (sets.closes[:-1] == 0)
        passed = np.cumsum(steps) - steps
        before = np.exp(passed - passed[sets.bounds[stratum]])
        sizes = sum_by(sets.sample.group_of_rows(), sets.mass, sets.sample.n_groups)
        factor = (sizes[stratum] * before * factor) ** (1 if timewt == "S" else 2)
    return factor if weights is None else factor * weights


def count_pairs(sets: RiskSets, risk: Floats, run: Run) -> PairCounts:
    """A pair is concordant if the row with the higher risk has its event first."""
    return pairs_with_influence(sets, risk, run, None)[0]


def pairs_with_influence(
    sets: RiskSets, risk: Floats, run: Run, timewt: Floats | None
) -> tuple[PairCounts, Floats]:
    """With about how far the concordance would fall without each row."""
    sample = sets.sample
    rank, sizes = _ranks(sets, risk)
    rows = rank, sets.mass, sample.event.view(np.uint8), sets.begin, sets.end, sets.bounds, sizes
    in_bits = sample.weights is None and timewt is None and sizes.sum() == len(rank)

    def count(job: tuple[Callable[..., None], int]) -> tuple[Floats, Floats, Floats]:
        net, paired = np.zeros((2, len(rank)))
        counts, tree = np.zeros((sample.n_groups, job[1])), np.empty(sizes.max() * 8 // 7 + 200)
        job[0](*rows, sets.leaving, sets.leavers, timewt, in_bits, tree, net, paired, counts)
        return net, paired, counts

    jobs = [(core.rank_events, 3), (core.rank_survivors, 2)]
    (net, paired, pairs), (more_net, more_paired, ties) = run.map(count, jobs, 10 * len(rank), "")
    (total, equal, lead), (tied, both) = pairs.T, ties.T
    ranked = total - equal
    counts = np.array([(ranked + lead) / 2, (ranked - lead) / 2, equal, tied - both, both]).T
    comparable = float(total.sum())
    if not comparable > 0:
        return PairCounts(np.nan, np.nan, counts), net * np.nan
    somers = float(lead.sum()) / comparable
    net += more_net
    paired += more_paired
    paired *= somers
    net -= paired
    net *= sets.mass
    net /= 2 * comparable
    error = np.sqrt(np.square(sum_by_cluster(sample, net[:, None])).sum())
    return PairCounts((1 + somers) / 2, float(error), np.maximum(counts, 0)), net


def _ranks(sets: RiskSets, risk: Floats) -> tuple[Ints, Ints]:
    """Each row's rank in its stratum, from 1 and without gaps, and each stratum's highest."""
    sample = sets.sample
    strata = None if sample.n_groups == 1 else sample.group_of_rows()
    rows, ordered, bounds = sort_rows(risk, strata, sample.n_groups, timefix=False)
    rank, sizes = np.empty_like(rows), np.empty(sample.n_groups, np.intp)
    core.rank_within(rows, ordered, bounds, rank, sizes)
    return rank, sizes
