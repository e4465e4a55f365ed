"""The event model: logistic regression of the event indicator, by maximum likelihood.

m(z, x) = P(event | observed time z, covariates x) = expit(d'b), where d is a row of the sample's
design, rows x columns. See Dikta (1998), On semiparametric random censorship models, Journal of
Statistical Planning and Inference 66.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._sample import Sample
from .._types import Bools, Floats, blocks, blockwise
from .optimiser import Derivatives, maximise

_MAX_STEPS = 100
_BLOCK_ROWS = 20_000


def expit(logit: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.asarray(1 / (1 + np.exp(-logit)))


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """A fit. Columns that are not `used` repeat earlier ones, and have coefficient 0."""

    coef: Floats
    #: Its product with its transpose is the covariance of `coef`.
    covariance_root: Floats
    used: Bools
    #: The logit if all rows, or none, are events: infinite. Otherwise 0.
    certainty: float = 0.0
    separated: bool = False

    def logit(self, design: Floats) -> Floats:
        return design @ self.coef + self.certainty

    def event_prob(self, design: Floats) -> Floats:
        return expit(self.logit(design))

    def gradient(self, design: Floats) -> Floats:
        """The probability's derivatives in parameters that are independent with variance 1."""
        return blockwise(self._gradient, design)

    def _gradient(self, design: Floats) -> Floats:
        logit = self.logit(design)
        return (expit(logit) * expit(-logit))[:, None] * (design @ self.covariance_root)

    @property
    def warnings(self) -> list[str]:
        if not self.separated:
            return []
        return [
            "The event model separates events from censored rows perfectly in part of the data "
            "(separation), so some of its coefficients are infinite and its tests mean nothing. "
            "Give a simpler event_model, or use a method that needs none, such as 'beran' or 'km'."
        ]


def fit_event_model(sample: Sample) -> LogisticFit:
    """The maximum-likelihood fit to one group, whose weights are counts."""
    assert sample.design is not None
    size = sample.design.shape[1]
    if sample.event.all() or not sample.event.any():
        certainty = np.inf if sample.event.any() else -np.inf
        return LogisticFit(np.zeros(size), np.zeros((size, 0)), np.zeros(size, bool), certainty)
    basis, used = _orthonormal_basis(sample.design, sample.mass)
    # On orthonormal columns the units of the covariates cannot spoil the convergence.
    columns = basis.T @ sample.design.T
    columns *= np.where(sample.event, 1.0, -1.0)
    ranges = np.maximum(columns.max(axis=1), -columns.min(axis=1))
    likelihood, init = partial(_likelihood, columns, sample.mass), np.zeros(len(columns))
    found = maximise(likelihood, init, ranges, _MAX_STEPS, tolerance=1e-12, settled=1e-9)
    values, vectors = np.linalg.eigh(found.information)
    root = vectors / np.sqrt(np.maximum(values, 1e-15 * values.max(initial=0)))
    separated = bool(found.infinite.any()) or not found.converged
    return LogisticFit(basis @ found.coef, basis @ root, used, separated=separated)


def undetermined(model: LogisticFit, sample: Sample, design: Floats) -> Bools:
    """The new rows whose probability depends on which aliased columns are dropped."""
    if model.certainty or model.used.all():
        return np.zeros(len(design), bool)
    assert sample.design is not None
    used, triangle = model.used, _triangle(sample.design)
    sizes = np.linalg.norm(triangle[:, used], axis=0)
    links = np.linalg.lstsq(triangle[:, used] / sizes, triangle[:, ~used])[0] / sizes[:, None]
    gaps = np.abs(design[:, ~used] - design[:, used] @ links)
    scale = np.abs(design[:, used]) @ np.abs(links) + np.abs(sample.design[:, ~used]).max(axis=0)
    return np.asarray((gaps > 1e-7 * scale).any(axis=1))


def _orthonormal_basis(design: Floats, counts: Floats) -> tuple[Floats, Bools]:
    """B such that design @ B is orthonormal, without columns that repeat earlier ones."""
    triangle = _triangle(design * np.sqrt(counts / counts.sum())[:, None])
    used = np.zeros(design.shape[1], bool)
    spanned, rank = np.empty((len(triangle),) * 2), 0
    for place, column in enumerate(triangle.T):
        fresh = column
        for _ in range(2):  # The second pass removes the first one's rounding error.
            fresh = fresh - spanned[:rank] @ fresh @ spanned[:rank]
        length = np.linalg.norm(fresh)
        if rank < len(triangle) and length > 1e-10 * np.linalg.norm(column):
            used[place], spanned[rank] = True, fresh / length
            rank += 1
    basis = np.zeros((len(used), used.sum()))
    basis[used] = np.linalg.inv(_triangle(triangle[:, used]))
    return basis, used


def _triangle(matrix: Floats) -> Floats:
    """R of the QR decomposition, taken in blocks that fit the cache and let Ctrl-C through."""
    if len(matrix) > max(_BLOCK_ROWS, 4 * matrix.shape[1]):
        half = len(matrix) // 2
        matrix = np.vstack([_triangle(matrix[:half]), _triangle(matrix[half:])])
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def _likelihood(columns: Floats, counts: Floats, coef: Floats) -> Derivatives:
    """`columns` are negated for the censored rows."""
    information, score = np.zeros((len(columns),) * 2), np.zeros(len(columns))
    # Under separation the log likelihood tends to 0, where no change is small beside it.
    loglik = -counts.sum()
    for rows in blocks(len(counts), _BLOCK_ROWS):
        block = columns[:, rows]
        odds = np.exp(np.minimum(-coef @ block, 700))
        hit = 1 / (1 + odds)
        missed = counts[rows] * odds * hit
        loglik += counts[rows] @ np.log(hit)
        information += (block * (missed * hit)) @ block.T
        score += block @ missed
    return Derivatives(loglik, score, information, information.diagonal())
