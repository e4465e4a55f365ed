"""Sums over the observations beyond a point, and product-limit curves along a path to it.

Times are n x lifetimes, and points m x lifetimes. See Campbell and Földes (1982).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._core import pair_walks
from ..._errors import InputError, shown
from ..._ordering import count_below, sort_values
from ..._parallel import SERIAL, Run
from ..._types import Bools, Floats, Ints
from .surface import OPERATIONS_A_CALL, turns_a_call


def check_path(path: Any, dims: int) -> list[int]:
    """The order in which a path takes the lifetimes, from letters or positions."""
    if path is None:
        return list(range(dims))
    order = ["xyz".find(letter) for letter in path] if isinstance(path, str) else path
    if isinstance(order, list | tuple | np.ndarray):
        places = [int(k) for k in order if isinstance(k, int | np.integer)]
        if len(order) == dims and sorted(places) == list(range(dims)):
            return places
    letters = {2: "'xy' or 'yx', or ", 3: "letters such as 'zxy', or "}.get(dims, "")
    raise InputError(
        f"path={shown(path)} does not put the {dims} lifetimes in an order. Give {letters}"
        f"each position once, such as {tuple(reversed(range(dims)))}."
    )


class _Leg(NamedTuple):
    """The rows in the order of one coordinate, as `walk_leg` takes them."""

    time: Floats
    earlier: Floats
    mass: Floats
    starts: Ints
    ends: Ints


class Path:
    """The first coordinate's curve, times the next one's among the rows still beyond, and so on.

    The curves are those of the events, or with `censoring` those of the censoring. Either way,
    events come before censorings at the same time.
    """

    def __init__(
        self,
        time: Floats,
        event: Bools,
        mass: Floats,
        order: Sequence[int],
        censoring: bool = False,
    ) -> None:
        self.order = list(order)
        self.legs = []
        for place, k in enumerate(order):
            events_first = np.append(np.flatnonzero(event[:, k]), np.flatnonzero(~event[:, k]))
            by_time, times = sort_values(time[events_first, k])
            rows = events_first[by_time]
            ended = event[rows, k]
            changes = np.flatnonzero((times[1:] != times[:-1]) | (ended[1:] != ended[:-1])) + 1
            starts, ends = np.append(0, changes), np.append(changes, len(rows))
            steps = ended[starts] != censoring
            earlier = np.ascontiguousarray(time[:, self.order[:place]].take(rows, axis=0).T)
            self.legs.append(_Leg(times, earlier, mass[rows], starts[steps], ends[steps]))

    def follow(self, points: Floats, stype: int, run: Run) -> tuple[Floats, Floats]:
        """The product at each point, and the mass beyond the point."""
        turned = points[:, self.order]
        order = np.lexsort(turned.T[::-1])
        turned = np.ascontiguousarray(turned[order])
        surv, beyond = np.ones(len(points)), np.empty(len(points))
        n = len(self.legs[0].time)

        def walk(span: tuple[int, int]) -> None:
            part, tail = slice(*span), np.empty(n + 1)
            for k, (time, earlier, mass, starts, ends) in enumerate(self.legs):
                passed = np.searchsorted(time, turned[part, k], "right")
                pair_walks.walk_leg(
                    *(earlier, mass, starts, ends, turned[part], passed, stype == 2),
                    *(tail, surv[part], beyond[part]),
                )

        walks = np.flatnonzero(np.append(True, (turned[1:, :-1] != turned[:-1, :-1]).any(axis=1)))
        cuts = walks[:: turns_a_call(len(walks), n * len(self.legs) ** 2)]
        spans = list(pairwise([*cuts.tolist(), len(points)]))
        list(run.map(walk, spans, OPERATIONS_A_CALL, "Paths"))
        found = np.empty((2, len(points)))
        found[:, order] = surv, beyond
        return found[0], found[1]


def mass_beyond(time: Floats, mass: Floats, points: Floats) -> Floats:
    """The mass of the rows whose every time is after the point's."""
    if len(time) == 0 or len(points) == 0:
        return np.zeros(len(points))
    if time.shape[1] > 2:
        path = Path(time, np.zeros(time.shape, bool), mass, range(time.shape[1]))
        return path.follow(points, 1, SERIAL)[1]
    (rows, firsts), (order, at) = sort_values(time[:, 0]), sort_values(points[:, 0])
    seconds = np.sort(time[:, 1])
    # Ranks run down from the latest time, so that the tree sums the later rows.
    row_rank = len(seconds) - count_below(seconds, time[rows, 1], "left")
    point_rank = len(seconds) - count_below(seconds, points[order, 1], "right")
    tree, (ordered, beyond) = np.zeros(len(seconds) + 1), np.empty((2, len(points)))
    pair_walks.sum_beyond(firsts, row_rank, mass[rows], at, point_rank, tree, ordered)
    beyond[order] = ordered
    return np.asarray(beyond)
