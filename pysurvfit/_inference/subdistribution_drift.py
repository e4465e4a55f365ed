"""The score test of proportional subdistribution hazards (Zhou, Fine and Laird 2013).

It tests c = 0 in b(t) = b + c g(t), as proportional_hazards.py does, with a sandwich variance from
the score residuals, which are observations x columns.
"""

import numpy as np

from .._estimators.cox.fine_gray import FineGrayFit
from .._estimators.optimiser import invert
from .._types import Floats, Ints
from .proportional_hazards import Drift


class SubdistributionDrift(Drift):
    """The weighted likelihood is no true one, so the score's variance must be a sandwich."""

    fit: FineGrayFit

    def tests(self) -> tuple[Floats, Ints]:
        fit, sets, hazards = self.fit, self.fit.sets, self.fit.hazards
        clock = self.clock - self.clock.min()
        timed = hazards.reweighted(clock)
        # Reweighting scales the expected events, but not the observed ones.
        own = hazards.schoenfeld_residuals() * clock[sets.event_time_index, None]
        parts = fit.score_parts(timed)
        weights = sets.observed[sets.event_rows, None]
        parts[sets.event_rows] += (own - timed.schoenfeld_residuals()) * weights
        magnitude = np.sum(fit.by_unit(parts) ** 2, axis=0)
        parts -= fit.score_parts(hazards) @ fit.maximum.variance @ timed.derivatives().information
        score, units = parts.sum(axis=0), fit.by_unit(parts)
        variance, found = units.T @ units, []
        for own in self.directions():
            inverse, used = invert(own.T @ variance @ own, 100 * magnitude @ own**2)
            found.append((score @ own @ inverse @ (score @ own), used.sum()))
        statistic, df = np.array(found).T
        return np.where((df > 0) & clock.any(), statistic, np.nan), df.astype(np.intp) * clock.any()
