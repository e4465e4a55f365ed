"""Folds for cross-validation, stratified by the event indicator."""

from collections.abc import Sequence

import numpy as np
lazy from scipy.sparse import coo_array
lazy from scipy.sparse.csgraph import connected_components

from .._errors import InputError, counted
from .._types import Bools, Floats, Ints

# Beyond this many, rows that are given as counts are not dealt one by one.
_MOST_DEALT = 20_000_000


def linked_units(codes: Sequence[Ints]) -> Ints:
    """A number for each row, shared by rows that any of the codes join, such as id and cluster."""
    unit = codes[0]
    if any(not np.array_equal(other, unit) for other in codes):
        offsets = np.cumsum([0, *(int(code.max()) + 1 for code in codes)])
        ends = np.concatenate(
            [code + offset for code, offset in zip(codes, offsets[:-1], strict=True)]
        )
        links = (np.ones(len(ends)), (np.tile(unit, len(codes)), ends))
        graph = coo_array(links, shape=(offsets[-1], offsets[-1]))
        return connected_components(graph, directed=False)[1][unit].astype(np.intp)
    return unit


def deal_units(unit: Ints, event: Bools, folds: int, seed: int) -> Ints:
    """Each row's fold, when the rows of a unit must stay together."""
    return _deal(np.bincount(unit, event) > 0, folds, seed)[unit]


def deal_counts(counts: Floats, event: Bools, folds: int, seed: int) -> tuple[Ints, Ints, Floats]:
    """Rows, folds and how many of each row's count fall there, just as if it were repeated."""
    if counts.sum() > max(_MOST_DEALT, len(counts)):
        probs = np.full(folds, 1 / folds)
        dealt = np.random.default_rng(seed).multinomial(counts.astype(np.int64), probs)
        row, fold = np.nonzero(dealt)
        return row, fold, dealt[row, fold].astype(np.float64)
    row = np.repeat(np.arange(len(counts)), counts.astype(np.intp))
    cells, shares = np.unique(row * folds + _deal(event[row], folds, seed), return_counts=True)
    return cells // folds, cells % folds, shares.astype(np.float64)


def _deal(event: Bools, folds: int, seed: int) -> Ints:
    """Folds of like size, with like numbers of events. Nothing else is balanced.

    Folds that were alike in their covariates too would share their noise, and so reward it.
    """
    if folds > len(event):
        raise InputError(
            f"folds={folds:,} is too many for {counted(len(event), 'independent unit')}: rows, or "
            "else values of id or cluster. Give fewer folds, or new rows as data=."
        )
    order = np.random.default_rng(seed).permutation(len(event))
    order = order[np.argsort(event[order], kind="stable")]
    fold = np.empty(len(event), np.intp)
    fold[order] = np.arange(len(event)) % folds
    return fold
