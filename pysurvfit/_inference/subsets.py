"""The best subsets of each size in a linear regression, from its correlation matrix.

This is all-subsets regression by Gaussian elimination (Furnival 1971). For p covariates the matrix
is (p + 1) x (p + 1), and R^2 is 1 less the response's variance that a subset leaves.
"""

import numpy as np

from .._types import Floats, Ints

#: Every subset is visited, so each further column doubles the time.
MOST_COLUMNS = 26
MOST_KEPT = 100_000
_MOST_NUMBERS_AT_ONCE = 500_000
# A column with less than this share of its variance left repeats those already in the subset.
_REDUNDANT = 1e-10


def best_subsets(correlation: Floats, best: int) -> tuple[Ints, Floats]:
    """The `best` subsets of each size, as bit masks, and their R^2. The response comes last.

    The columns are decided on in turn. Each subset carries the covariance that it leaves among
    the undecided columns, so taking one in is a single step of elimination.
    """
    masks, unexplained = np.zeros(0, np.intp), np.zeros(0)
    to_beat = np.full(len(correlation), np.inf)
    pending = [(correlation[:, :, None], np.zeros(1, np.intp))]
    while pending:
        left, chosen = pending.pop()
        if len(left) == 1:
            new = left[0, 0] <= to_beat[np.bitwise_count(chosen)] + 1e-12
            masks, unexplained = _leaders(
                np.append(masks, chosen[new]), np.append(unexplained, left[0, 0, new]), best
            )
            sizes = np.bitwise_count(masks)
            for size in np.flatnonzero(np.bincount(sizes) == best):
                to_beat[size] = unexplained[sizes == size].max()
        elif left.size > _MOST_NUMBERS_AT_ONCE and len(chosen) > 1:
            half = len(chosen) // 2
            pending += [(left[..., :half], chosen[:half]), (left[..., half:], chosen[half:])]
        else:
            fresh = left[0, 0] > _REDUNDANT
            able = left if fresh.all() else left[..., fresh]
            taken = able[1:, 1:] - able[1:, :1] * (able[:1, 1:] / able[0, 0])
            bit = 1 << (len(correlation) - len(left))
            both = np.concatenate([left[1:, 1:], taken], axis=2)
            pending.append((both, np.append(chosen, chosen[fresh] | bit)))
    return masks[masks > 0], np.clip(1 - unexplained[masks > 0], 0, 1)


def _leaders(masks: Ints, unexplained: Floats, best: int) -> tuple[Ints, Floats]:
    """The best few of each size, in order; of equals, the one with the earlier columns."""
    order = np.lexsort((masks, np.round(unexplained, 12), np.bitwise_count(masks)))
    sizes = np.bitwise_count(masks[order])
    kept = order[np.arange(len(order)) - np.searchsorted(sizes, sizes) < best]
    return masks[kept], unexplained[kept]
