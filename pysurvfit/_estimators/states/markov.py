"""State probabilities from the hazards of the transitions, for subjects with proportional risks.

p(t) is p(s) times the product of exp(dA(u)), or of I + dA(u), over s < u <= t. The rows of dA sum
to 0, and its other entries are a baseline's steps times the subject's relative risks. See Aalen and
Johansen (1978), and Andersen, Hansen and Keiding (1991), Scandinavian Journal of Statistics 18.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._core import markov as core
from ..._ordering import sort_values
from ..._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Moves:
    """The steps of all transitions' baseline hazards, merged in order of time."""

    #: The distinct times. The t-th has the moves bounds[t]:bounds[t + 1].
    time: Floats
    bounds: Ints
    #: For each move: its transition, its baseline's step, and its place among those given.
    transition: Ints
    hazard: Floats
    place: Ints
    #: For each transition, the states that it joins.
    origin: Ints
    target: Ints

    @classmethod
    def of(
        cls, time: Floats, steps: Floats, places: Sequence[Ints], origin: Ints, target: Ints
    ) -> Moves:
        """`places` has each transition's entries of `time` and `steps`, at distinct times."""
        place = np.concatenate(places)
        order, time = sort_values(time[place])
        transition = np.repeat(np.arange(len(places)), [len(own) for own in places])[order]
        bounds = np.append(np.flatnonzero(np.diff(time, prepend=-np.inf)), len(time))
        place = place[order]
        return cls(time[bounds[:-1]], bounds, transition, steps[place], place, origin, target)

    def chain(self, states: int, exponential: bool) -> core.Chain:
        moves = self.bounds, self.transition, self.hazard, self.origin, self.target
        return core.Chain(*moves, states, exponential, np.empty(len(self.origin)))


def state_probabilities(
    moves: Moves,
    risk: Floats,
    initial: Floats,
    times: Floats,
    since: Floats | None = None,
    exponential: bool = True,
) -> Floats:
    """Subjects x times x states, for relative risks that are subjects x transitions.

    `times` is one vector for all, or has a row for each subject. The probabilities are `initial`
    until each subject's time `since`, or else until the first move.
    """
    size, order = len(risk), np.argsort(times, axis=-1, kind="stable")
    until = np.searchsorted(moves.time, np.take_along_axis(times, order, axis=-1), "right")
    first = np.searchsorted(moves.time, -np.inf if since is None else since, "right")
    found = np.empty((size, times.shape[-1], len(initial)))
    moves.chain(len(initial), exponential).advance(
        np.ascontiguousarray(risk),
        initial,
        np.broadcast_to(first, size),
        np.broadcast_to(until, found.shape[:2]),
        found,
    )
    if (np.diff(order) < 0).any():
        back = np.broadcast_to(np.argsort(order, axis=-1), found.shape[:2])
        found = np.take_along_axis(found, back[..., None], axis=1)
    return found.clip(0, 1, out=found)
