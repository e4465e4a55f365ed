"""Gray's (1988) test of whether groups have the same cumulative incidence.

Each group's score is a weighted sum of its subdistribution hazard less the pooled one. With the
scores U and their groups x groups covariance V, the statistic is U'V^-U. Annals of Statistics 16.
"""

from dataclasses import dataclass

import numpy as np

from .._core import gray
from .._errors import InputError
from .._ordering import sort_rows
from .._parallel import check_work
from .._sample import StateSample
from .._types import Ints
from .logrank import chi_squared, upper_tail


@dataclass(frozen=True)
class Gray:
    """The test of one cause."""

    statistic: float
    df: int
    #: False if the pooled incidence reached 1, or ties left a negative variance.
    sound: bool

    @property
    def pvalue(self) -> float:
        return upper_tail(self.statistic, self.df)


def gray_tests(
    sample: StateSample, arm: Ints, rho: float = 0, stratum: Ints | None = None
) -> dict[str, Gray]:
    """A test for each state but the first. `arm` and `stratum` are a code for each row.

    The sample's own groups play no part: to compare them, give `sample.group_of_rows()`.
    """
    if sample.start is not None or sample.origin.any():
        raise InputError(
            "Gray's test is for competing risks, in which everyone is followed from time 0 in one "
            "state. Write Surv(time, state), without entry times or istate."
        )
    if sample.clusters is not None or not sample.whole:
        raise InputError(
            "Gray's test takes independent rows, and weights only as numbers of rows. For "
            "clusters or other weights, use crr()."
        )
    arms, causes = int(arm.max()) + 1, len(sample.states) - 1
    check_work(
        float(arms) ** 3 * np.count_nonzero(sample.event),
        f"Comparing the incidence of {arms:,} groups",
        "Merge groups.",
    )
    count = 1 if stratum is None else int(stratum.max()) + 1
    rows, time, strata = sort_rows(sample.time, stratum, count, timefix=False)
    target, mass, arm = sample.target[rows], sample.mass[rows], arm[rows]
    strata = np.unique(strata)
    tests = {}
    for cause in range(1, causes + 1):
        kinds = np.full(causes + 1, 2, np.int8)
        kinds[[0, cause]] = 0, 1
        score, variance = np.zeros(arms), np.zeros((arms, arms))
        space = np.empty((8, arms)), np.empty((arms, arms))
        free = gray.add_strata(time, kinds[target], mass, arm, strata, rho, *space, score, variance)
        variance += np.tril(variance, -1).T
        values = np.linalg.eigvalsh(variance)
        sound = bool(free > 1e-10 and values[0] >= -1e-9 * values[-1])
        tests[sample.states[cause]] = Gray(*chi_squared(score, variance), sound)
    return tests
