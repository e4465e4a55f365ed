"""The log-rank test under sampling weights, as a Cox model's robust score test.

Observation i, with weight w and arm indicators x, adds to the score
w sum_t W(t) (x - m(t)) (dN(t) - Y(t) h(t)), where W is the weight of the time, and the hazard h and
the mean m of x among those at risk are Efron's. The variance is that of a total of n independent
such terms, with the factor n/(n - 1). These are the numbers of `svylogrank` in R's survey package.
Parts are rows x arms.
"""

import numpy as np
lazy from scipy.special import digamma

from .._estimators.risk import at_risk_spans, risk_sums
from .._sample import Sample
from .._types import Floats, divide, sum_by
from .rank_weights import RankWeight


class SampledScores:
    """The sample's groups are the strata, and its cells the arms."""

    def __init__(self, sample: Sample) -> None:
        self.sample, self.sums = sample, (sums := risk_sums(sample, sample.weights))
        self.spans = at_risk_spans(sample, sums.time, sums.bounds)
        self.plain = divide(sums.events, sums.at_risk)
        tied = sum_by(self.spans[1], sample.counts * sample.event, len(sums.time))
        # Efron's sum over d tied events is that of 1/(a - j) for j < d, with a = d/plain.
        self.hazard, several = self.plain.copy(), tied > 1
        a = tied[several] / self.plain[several]
        self.hazard[several] = digamma(a + 1) - digamma(a + 1 - tied[several])

    def parts(self, arm: int, weight: RankWeight) -> Floats:
        """What each row adds to one arm's score."""
        sample, sums, (first, last) = self.sample, self.sums, self.spans
        inside, timed = sample.cell == arm, weight.at(sums)
        own = risk_sums(sample, sample.mass * inside, spans=self.spans)
        share = divide(own.at_risk, sums.at_risk)
        excess = divide(self.hazard, self.plain, 1) - 1
        mean = share + excess * (share - divide(own.events, sums.events))

        def while_at_risk(values: Floats) -> Floats:
            running = np.append(0, np.cumsum(values * timed * self.hazard))
            return np.asarray(running[last + 1] - running[first])

        expected = np.where(inside, while_at_risk(1 - mean), -while_at_risk(mean))
        return np.asarray(
            sample.mass * (sample.event * timed[last] * (inside - mean[last]) - expected)
        )

    def variance(self, parts: Floats) -> Floats:
        """Of the sums of the columns. A row of a lazy frame stands for several observations."""
        counts = self.sample.counts
        size = float(counts.sum())
        centred = (parts / counts[:, None] - parts.sum(axis=0) / size) * np.sqrt(counts)[:, None]
        return np.asarray(centred.T @ centred * size / max(size - 1, 1))

    def inflation(self, weight: RankWeight) -> float:
        """About how much the ties add to the variance, as a share of it."""
        size = self.sums.at_risk * weight.at(self.sums) ** 2
        added, sound = (self.hazard - self.plain) ** 2, self.plain * (1 - self.plain)
        return float(size @ added) / max(float(size @ sound), 1e-300)
