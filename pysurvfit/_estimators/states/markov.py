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

# As in csrc/markov.pyx.
_LANES = 32
# With fewer steps than this, few are small enough for its vector code.
_MANY_STEPS = 500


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
    chain = moves.chain(len(initial), exponential)
    if size >= _LANES and len(moves.time) > _MANY_STEPS and np.ptp(first) == 0 and _alike(until):
        found = _in_blocks(chain, risk, initial, int(np.max(first)), np.atleast_2d(until)[0])
    else:
        found = np.empty((size, times.shape[-1], len(initial)))
        spans = np.broadcast_to(first, size), np.broadcast_to(until, found.shape[:2])
        chain.advance(np.ascontiguousarray(risk), initial, *spans, found)
    if (np.diff(order) < 0).any():
        back = np.broadcast_to(np.argsort(order, axis=-1), found.shape[:2])
        found = np.take_along_axis(found, back[..., None], axis=1)
    return found.clip(0, 1, out=found)


def _alike(until: Ints) -> bool:
    return until.ndim == 1 or bool((until == until[0]).all())


def _in_blocks(chain: core.Chain, risk: Floats, initial: Floats, first: int, until: Ints) -> Floats:
    """Subjects of like risk share a block, so that a few high risks do not slow all blocks."""
    order, count = np.argsort(risk.sum(axis=1)), -(-len(risk) // _LANES)
    padded = risk[np.pad(order, (0, count * _LANES - len(risk)), "edge")]
    blocks = np.ascontiguousarray(padded.reshape(count, _LANES, -1).transpose(0, 2, 1))
    made = np.empty((count, len(until), len(initial), _LANES))
    chain.advance_together(blocks, blocks.max(axis=2), initial, first, until, risk[0].copy(), made)
    found = np.empty((len(risk), *made.shape[1:3]))
    found[order] = made.transpose(0, 3, 1, 2).reshape(count * _LANES, *made.shape[1:3])[: len(risk)]
    return found
