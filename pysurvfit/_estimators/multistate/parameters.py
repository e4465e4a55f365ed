"""What a multi-state Cox model predicts from. It holds no rows.

Transition k has the hazard h(t) exp((z - centre)'b + offset - shift), where z is the point's row of
the design, spread over the coefficients that k has. The hazards give probabilities by the product
in states/markov.py.
"""

from dataclasses import dataclass

import numpy as np

from ..._sample import Points
from ..._types import Floats, Ints
from ..cox.parameters import linear_predictor
from ..states.markov import Moves, state_probabilities
from .layout import TransitionLayout


@dataclass(frozen=True, eq=False)
class MultiStateParameters:
    layout: TransitionLayout
    coef: Floats
    covariance: Floats
    #: Transitions x coefficients, and a number for each transition.
    centre: Floats
    shift: Floats
    #: The event times and steps of all baselines. Transition k in stratum s has those from
    #: first[k, s] to last[k, s].
    time: Floats
    steps: Floats
    first: Ints
    last: Ints

    @property
    def _order(self) -> list[int]:
        return sorted(range(len(self.layout.states)), key=self.layout.entry.__ne__)

    @property
    def states(self) -> tuple[str, ...]:
        """The state of entry comes first."""
        return tuple(self.layout.states[place] for place in self._order)

    def centred(self, transition: int, x: Floats) -> Floats:
        """Rows x coefficients: how the logarithm of each row's risk rises with them."""
        every = np.arange(len(self.coef))
        return np.asarray(self.layout.scattered(transition, x, every) - self.centre[transition])

    def risk(self, points: Points) -> Floats:
        """Points x transitions: each hazard as a multiple of its baseline."""
        index = np.empty((len(points), len(self.layout)))
        for k, shift in enumerate(self.shift):
            own = np.flatnonzero(self.layout.places[k] >= 0)
            places = self.layout.places[k, own]
            x = points.x[:, own] - self.centre[k, places]
            rest = self.centred(k, np.zeros((1, points.x.shape[1])))[0]
            rest[places] = 0
            index[:, k] = linear_predictor(x, self.coef[places], points.offset)
            index[:, k] += rest @ self.coef - shift
        # Variances need the square of a risk.
        return np.exp(np.minimum(index, 300))

    def entries(self, stratum: int, since: float = -np.inf) -> list[Ints]:
        """For each transition, the places of its steps after a time."""
        spans = zip(self.first[:, stratum], self.last[:, stratum], strict=True)
        return [a + np.flatnonzero(self.time[a:b] > since) for a, b in spans]

    def moves(self, stratum: int, since: float = -np.inf) -> Moves:
        """Their `place` is among all of `steps`. To re-enter a state is no move."""
        layout = self.layout
        entries = self.entries(stratum, since)
        for k in np.flatnonzero(layout.origin == layout.target):
            entries[k] = entries[k][:0]
        return Moves.of(self.time, self.steps, entries, layout.origin, layout.target)

    def probabilities(self, points: Points, times: Floats, since: Floats | None = None) -> Floats:
        """Of points that are in the first state at the outset, or at their own time `since`."""
        found = np.empty((len(points), times.shape[-1], len(self.states)))
        risk, initial = self.risk(points), np.eye(len(self.states))[self.layout.entry]
        order = np.argsort(points.group, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(points.group[order])) + 1):
            found[rows] = state_probabilities(
                self.moves(points.group[rows[0]]),
                risk[rows],
                initial,
                times[rows] if times.ndim > 1 else times,
                None if since is None else since[rows],
            )
        return found[..., self._order] if self.layout.entry else found
