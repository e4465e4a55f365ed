"""Geskus's (2011) weights, with which a Cox model of extended rows is Fine and Gray's model.

A subject with a competing event at s stays at risk at each later t with the weight
G(t-) H(t-) / (G(s-) H(s-)). G is the Kaplan-Meier curve of the censoring, in which tied events
leave first, and H the distribution function of the entry times, by the product limit in reverse
time. See Geskus (2011), Biometrics 67. Arrays have an entry for each subject of one stratum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._types import Bools, Floats, Ints, divide


@dataclass(frozen=True, eq=False)
class Extension:
    """The weight is constant on (cuts[j - 1], cuts[j]], and changes by factors[j] at cuts[j]."""

    cuts: Floats
    factors: Floats
    #: The j of the intervals that a Cox model will use, since an event falls in them.
    used: Ints

    @classmethod
    def of(
        cls, entry: Floats, time: Floats, censored: Bools, events: Floats, end: float
    ) -> Extension:
        """`events` are the sorted times of the cause in all strata, and `end` their last time."""
        entries, exits, losses = np.sort(entry), np.sort(time), np.sort(time[censored])
        cuts = np.unique(np.concatenate([losses, entries[entries > entries[0]], [end]]))

        def at_cuts(ordered: Floats) -> Ints:
            return np.searchsorted(ordered, cuts, "right") - np.searchsorted(ordered, cuts)

        staying = 1.0 * (np.searchsorted(entries, cuts) - np.searchsorted(exits, cuts, "right"))
        # The factor of G is staying / (staying + lost), and that of H (staying + new) / staying.
        lost, new = at_cuts(losses), at_cuts(entries)
        factors = np.where(lost == new, 1, divide(staying + new, staying + lost, np.inf))
        used = np.unique(np.searchsorted(cuts, events))
        # From where G is 0, nobody has any weight.
        ended = np.append(np.flatnonzero(factors == 0), len(cuts))[0]
        return cls(cuts, factors, used[used <= ended])

    @cached_property
    def _log_weights(self) -> Floats:
        usable = np.isfinite(self.factors) & (self.factors > 0)
        return np.append(0, np.cumsum(np.log(np.where(usable, self.factors, 1))))

    def first(self, time: Floats) -> Ints:
        """The interval that each competing event falls in."""
        return np.searchsorted(self.cuts, time)

    def sizes(self, time: Floats) -> Ints:
        """How many rows each competing event adds."""
        return len(self.used) - np.searchsorted(self.used, self.first(time), "right")

    def breaks(self, time: Floats) -> Floats:
        """The times, after some competing event, at which subjects enter an empty risk set."""
        passed = slice(self.first(time).min(initial=len(self.cuts)), self.used.max(initial=0))
        return self.cuts[passed][np.isinf(self.factors[passed])]

    def added(self, time: Floats) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        """For each added row: its competing event, its number from 1, start, stop and weight."""
        sizes = self.sizes(time)
        source = np.repeat(np.arange(len(time)), sizes)
        number = np.arange(1, len(source) + 1) - (np.cumsum(sizes) - sizes)[source]
        interval = self.used[len(self.used) - 1 - sizes[source] + number]
        weight = np.exp(self._log_weights[interval] - self._log_weights[self.first(time)][source])
        return source, number, self.cuts[interval - 1], self.cuts[interval], weight
