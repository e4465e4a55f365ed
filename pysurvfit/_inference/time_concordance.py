"""Harrell's concordance where the risks change with time, as with tt() terms.

Each event is compared with those who outlive it, by their risks at its time. The standard error is
the infinitesimal jackknife's, as in concordance.py, with an influence for each observation.
"""

from itertools import pairwise

import numpy as np

from .._estimators.cox.fit import sum_by_cluster
from .._estimators.cox.time_likelihood import TimeLikelihood
from .._types import Floats
from .concordance import PairCounts


def count_pairs_in_time(model: TimeLikelihood, coef: Floats) -> PairCounts:
    sample = model.sets.sample
    net, paired = np.zeros((2, len(sample)))
    counts, stratum = np.zeros((sample.n_groups, 5)), sample.group_of_rows()
    for block in model.expansion.blocks():
        pairs = model.stratified(block)
        risks = np.einsum("ij,j->i", pairs.x, coef) + (0 if pairs.offset is None else pairs.offset)
        for first, last in pairwise(block.bounds.tolist()):
            event = pairs.sets.sample.event[first:last]
            rows = block.rows[first:last]
            risk, mass = risks[first:last], pairs.sets.mass[first:last]
            own, rest = (risk[event], mass[event]), (risk[~event], mass[~event])
            ahead, behind = _below_above_equal(own[0], *rest), _below_above_equal(rest[0], *own)
            net[rows[event]] += ahead[0] - ahead[1]
            net[rows[~event]] += behind[1] - behind[0]
            paired[rows] += np.where(event, rest[1].sum(), own[1].sum())
            below, _, equal = _below_above_equal(own[0], *own) @ own[1]
            counts[stratum[rows[0]]] += *(ahead @ own[1]), below, (equal - own[1] @ own[1]) / 2
    concordant, discordant, tied = counts.sum(axis=0)[:3]
    if not (comparable := float(concordant + discordant + tied)) > 0:
        return PairCounts(np.nan, np.nan, counts)
    somers = float(concordant - discordant) / comparable
    influence = sum_by_cluster(sample, (sample.mass * (net - somers * paired))[:, None])
    return PairCounts((1 + somers) / 2, float(np.linalg.norm(influence)) / (2 * comparable), counts)


def _below_above_equal(values: Floats, others: Floats, weights: Floats) -> Floats:
    """The weights of the others, three rows x the values."""
    order = np.argsort(others)
    ordered, running = others[order], np.append(0, np.cumsum(weights[order]))
    below, through = (running[np.searchsorted(ordered, values, side)] for side in ("left", "right"))
    return np.array([below, running[-1] - through, through - below])
