"""A multi-state Cox model's curves by the textbook formulas, with dense matrices and loops."""

import numpy as np
from scipy.linalg import expm


class SlowModel:
    """Takes only the layout and the coefficients from the model. Ties are Breslow's.

    `rows` has start, stop, origin and target (places among the states; -1 if censored), weight,
    stratum and offset. `stratified` names the transitions that have strata, and `leaders` those
    that have another's baseline.
    """

    def __init__(self, model, rows, x, stratified=(), leaders=None):
        self.states, self.rows, self.x = len(model.states), rows, x
        self.labels, self.stratified = list(model.transitions.index), stratified
        self.leaders = [(leaders or {}).get(label, label) for label in self.labels]
        self.pairs = [tuple(int(n) - 1 for n in label.split(":")) for label in self.labels]
        self.coef, matrix = model.coef.to_numpy(), model.coef_matrix.to_numpy().T
        self.places = np.array(
            [[list(self.coef).index(b) if b else -1 for b in row] for row in matrix]
        )
        self.times = np.unique(rows.stop[rows.target >= 0])

    def risk(self, coef, k, x, offset):
        beta = np.append(coef, 0)[self.places[k]]
        own, ratios = beta[: x.shape[-1]], beta[x.shape[-1] :]
        return np.exp(x[..., own != 0] @ own[own != 0] + ratios.sum() + offset)

    def baselines(self, coef, stratum):
        """For each baseline, the events and the sum of the risks at each time."""
        rows, found = self.rows, {leader: np.zeros((2, len(self.times))) for leader in self.leaders}
        start, stop = rows.start.to_numpy(), rows.stop.to_numpy()
        for k, (origin, target) in enumerate(self.pairs):
            risk = self.risk(coef, k, self.x, rows.offset.to_numpy())
            weight = (rows.weight * (rows.origin == origin)).to_numpy() * ~np.isnan(risk)
            if self.labels[k] in self.stratified:
                weight = weight * (rows.stratum == stratum).to_numpy()
            ends = (stop == self.times[:, None]) * (rows.target == target).to_numpy()
            at_risk = (start < self.times[:, None]) & (self.times[:, None] <= stop)
            found[self.leaders[k]] += [ends @ weight, at_risk @ (weight * np.nan_to_num(risk))]
        return found

    def steps(self, coef, stratum):
        sums = self.baselines(coef, stratum)
        return {name: events / np.maximum(risk, 1e-300) for name, (events, risk) in sums.items()}

    def pstate(self, coef, steps, x, offset, p0, since=-np.inf, exponential=True):
        """A row for the outset, and one for each of `times`."""
        rates = np.zeros((len(self.times), self.states, self.states))
        for k, (origin, target) in enumerate(self.pairs):
            if origin != target:
                rates[:, origin, target] = steps[self.leaders[k]] * self.risk(coef, k, x, offset)
        rates[self.times <= since] = 0
        if not exponential:
            rates /= np.maximum(rates.sum(axis=2, keepdims=True), 1)
        rates -= rates.sum(axis=2, keepdims=True) * np.eye(self.states)
        found = [np.array(p0, float)]
        for step in expm(rates) if exponential else rates + np.eye(self.states):
            found.append(found[-1] @ step)
        return np.array(found)

    def std_err(self, statistic, vcov, stratum):
        """Of statistic(coef, steps), by numerical derivatives in the coefficients and each step."""
        nudge, steps = 1e-6, self.steps(self.coef, stratum)
        slopes = np.array([
            statistic(self.coef + d, self.steps(self.coef + d, stratum))
            - statistic(self.coef - d, self.steps(self.coef - d, stratum))
            for d in nudge * np.eye(len(self.coef))
        ]) / (2 * nudge)  # fmt: skip
        variance = np.einsum("i...,ij,j...->...", slopes, vcov, slopes)
        for name, (events, risk) in self.baselines(self.coef, stratum).items():
            for t in np.flatnonzero(events):
                d = nudge * (np.arange(len(events)) == t)
                up, down = (statistic(self.coef, steps | {name: steps[name] + e}) for e in (d, -d))
                variance += ((up - down) / (2 * nudge)) ** 2 * events[t] / risk[t] ** 2
        return np.sqrt(variance)
