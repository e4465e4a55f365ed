"""Log-rank tests of each pair of groups, and p-values adjusted as by R's `p.adjust`.

The adjustments are Bonferroni's, Holm's (1979), Hochberg's (1988), Hommel's (1988), Benjamini and
Hochberg's (1995), and Benjamini and Yekutieli's (2001). There is a p-value for each pair.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from .._parallel import check_work
from .._sample import Sample
from .._types import Bools, Floats, Ints
from .logrank import log_rank, upper_tail
from .rank_weights import RankWeight

ADJUSTMENTS = ("holm", "hochberg", "hommel", "bonferroni", "BH", "BY", "fdr", "none")


@dataclass(frozen=True, eq=False)
class PairTests:
    #: A row a pair, with the earlier arm first.
    arms: Ints
    statistic: Floats
    pvalue: Floats
    informative: Bools


def log_rank_pairs(sample: Sample, arms: int, weight: RankWeight) -> PairTests:
    """As `log_rank`, on the rows of two arms at a time."""
    arm = sample.cell
    assert arm is not None
    pairs = np.array(list(combinations(range(arms), 2)), np.intp)
    task = f"Comparing {len(pairs):,} pairs of groups in {len(sample):,} rows"
    check_work(3 * len(pairs) * len(sample), task, "Merge groups.")
    tests = []
    for first, second in pairs:
        both = sample.where((arm == first) | (arm == second))
        is_second = np.asarray(both.cell == second, np.intp)
        # Strata that have neither arm are left out.
        both = replace(both, bounds=np.unique(both.bounds), cell=is_second)
        tests.append(log_rank(both, 2, weight).test())
    statistic, df = np.array(tests).T
    return PairTests(pairs, statistic, np.array([upper_tail(*test) for test in tests]), df > 0)


def adjust_pvalues(pvalues: Floats, method: str) -> Floats:
    order = np.argsort(pvalues)
    rising, count = pvalues[order], len(pvalues)
    rank = np.arange(1, count + 1)
    match method:
        case "bonferroni":
            found = rising * count
        case "holm":
            found = np.maximum.accumulate(rising * rank[::-1])
        case "hochberg":
            found = _step_up(rising * rank[::-1])
        case "BH" | "fdr":
            found = _step_up(rising * count / rank)
        case "BY":
            found = _step_up(rising * count / rank) * np.sum(1 / rank)
        case "hommel":
            found = _hommel(rising)
        case _:
            found = rising
    adjusted = np.empty(count)
    adjusted[order] = np.minimum(found, 1)
    return adjusted


def _step_up(values: Floats) -> Floats:
    return np.minimum.accumulate(values[::-1])[::-1]


def _hommel(rising: Floats) -> Floats:
    """For each hypothesis, the largest of Simes' p-values over the sets that hold it.

    Of the sets of one size, the worst has the largest p-values for its other members.
    """
    found = rising.copy()
    for size in range(2, len(rising) + 1):
        others = np.min(rising[1 - size :] / np.arange(2, size + 1))
        own = np.minimum(rising, min(rising[-size], others))
        np.maximum(found, size * own, out=found)
    return found
