"""Which coefficients, baseline and strata each transition of a multi-state Cox model has."""

from dataclasses import dataclass

import numpy as np

from ..._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class TransitionLayout:
    """Arrays have an entry for each transition, in R's order: by target, and then by origin."""

    states: tuple[str, ...]
    origin: Ints
    target: Ints
    #: Transitions x the design's columns: the place of each one's coefficient, or -1 for none.
    places: Ints
    #: The transition whose baseline it has, and the place of its log ratio to that, or -1.
    baseline: Ints
    ratio: Ints
    #: Transitions x the strata of all variables together: the stratum of its own variables.
    strata: Ints
    #: The state that predictions start in.
    entry: int = 0

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return int(max(self.places.max(initial=-1), self.ratio.max())) + 1

    @property
    def labels(self) -> list[str]:
        """R's, such as "1:2"."""
        return [f"{a + 1}:{b + 1}" for a, b in zip(self.origin, self.target, strict=True)]

    @property
    def competing(self) -> bool:
        """Whether all transitions lead out of the state of entry."""
        return bool((self.origin == self.entry).all()) and not self.returns

    @property
    def returns(self) -> bool:
        """Whether the state of entry can be entered again."""
        return self.entry in self.target

    def coefficients(self, transition: int) -> Ints:
        own = np.append(self.places[transition], self.ratio[transition])
        return own[own >= 0]

    def scattered(self, transition: int, x: Floats, columns: Ints) -> Floats:
        """Rows of the design as a transition's, with a column for each of some coefficients."""
        own = np.flatnonzero(self.places[transition] >= 0)
        found = np.zeros((len(x), len(columns)))
        found[:, np.searchsorted(columns, self.places[transition, own])] = x[:, own]
        found[:, columns == self.ratio[transition]] = 1
        return found
