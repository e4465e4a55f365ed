"""The observed information of interval-censored times about F = P(T <= t) at some knots.

Between knots, the cells keep their shares of the mass. A row's probability P is then linear in at
most four values of F, with the gradient g, and the information is the sum of w g g' / P^2. Its
inverse is the covariance of F (Peto 1973, Applied Statistics 22). With few cells that have mass,
each ends at a knot, and nothing is approximated. There are cells + 1 edges.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._core import turnbull as core
from ..._types import Floats, Ints

_MOST_KNOTS = 250


@dataclass(frozen=True, eq=False)
class Knots:
    #: For each edge, the knot before it, and its share of the mass between that and the next.
    before: Ints
    share: Floats
    #: From each knot to the next. F is fixed at the first and the last.
    masses: Floats

    @classmethod
    def of(cls, mass: Floats) -> Self:
        held = np.flatnonzero(mass)
        if len(held) > _MOST_KNOTS:
            # Closer in the tails, where the variance changes fastest.
            places = np.sin(np.linspace(0, np.pi / 2, _MOST_KNOTS, endpoint=False)) ** 2
            held = held[np.unique((places * len(held)).astype(np.intp))]
        firsts = np.append(0, held[1:])
        masses = np.add.reduceat(mass, firsts)
        before = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(mass) + 1))
        # Each block is scaled to 1 before the running sum, so that a light one keeps its digits.
        running = np.append(0, np.cumsum(mass / masses[before[:-1]]))
        return cls(before, (running - running[firsts][before]).clip(0, 1), masses)

    def information(self, first: Ints, stop: Ints, weights: Floats, prob: Floats) -> Floats:
        """Inner knots x inner knots."""
        found = np.zeros((len(self.masses) + 1,) * 2)
        core.add_information(first, stop, weights, prob, self.before, self.share, found)
        return found[1:-1, 1:-1]

    def collect(self, edges: Ints, values: Floats) -> Floats:
        """The gradient at the inner knots of the sum of the values times F at the edges."""
        size, before, share = len(self.masses) + 1, self.before[edges], self.share[edges]
        gradient = np.bincount(before, values * (1 - share), size)
        return np.asarray(gradient + np.bincount(before + 1, values * share, size))[1:-1]
