"""A guided fit: the guide, its kernel, and the rows that the kernel weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...._parallel import SERIAL, Run
from ...._sample import Sample
from ..beran import beran
from ..fit import KernelFit, Stratum
from .basis import Ranks
from .correction import INDEX, Correction, choose_correction
from .guide import GuideFit, fit_guide, subject_mass
from .layer import Layer
from .parameters import GuidedParameters, Limits
from .tabulation import tabulate

# For confidence intervals, the product of the precisions is this many times as large.
_NARROWER = 9


@dataclass(frozen=True, eq=False)
class GuidedFit(KernelFit):
    """The strata's `covariates` are the kernel's coordinates; `sample` has the raw ones."""

    sample: Sample
    numbers: int
    guide: GuideFit
    correction: Correction
    layers: tuple[Layer, ...]

    @cached_property
    def limits(self) -> Limits:
        assert self.sample.covariates is not None
        return Limits.of(self.sample.covariates[:, : self.numbers])

    @cached_property
    def parameters(self) -> GuidedParameters | None:
        """All that prediction needs; None if the kernel has too many directions for a grid."""
        if (found := tabulate(self.layers, self.correction, self.run)) is None:
            return None
        return GuidedParameters(self.guide.index, self.correction, *found, self.limits)

    @cached_property
    def rough(self) -> GuidedFit:
        """With a looser guide and a narrower kernel, and so with little bias."""
        precisions = self.correction.precisions
        narrower = {d: p * _NARROWER ** (1 / len(precisions)) for d, p in precisions.items()}
        correction = replace(self.correction, precisions=narrower)
        guide = self.guide.loosened(precisions, INDEX in precisions)
        return _assemble(self.sample, self.numbers, guide, correction, self.rule, self.run)

    def refit(self, sample: Sample) -> GuidedFit:
        """The fit to a bootstrap sample, with the same columns and kernel."""
        return fit_guided(sample, self.numbers, SERIAL, self.correction.precisions, like=self.guide)


def fit_guided(
    sample: Sample,
    numbers: int,
    run: Run,
    precisions: Mapping[int, float] | None = None,
    gaps: bool = False,
    like: GuideFit | None = None,
) -> GuidedFit:
    """The sample's `covariates` have so many numbers, and then the codes of categories.

    With `gaps`, they may be NaN, here or in new rows.
    """
    rows = sample.pooled()
    guide = fit_guide(rows, numbers, run, gaps, like)
    if precisions is None:
        weights = rows.effective_weights()
        assert weights is not None
        correction = choose_correction(guide, float(weights @ rows.event), run)
    else:
        ranks = Ranks.of(guide.likelihood.eta(guide.coef), subject_mass(guide.sample))
        correction = Correction(guide.basis, ranks, precisions)
    return _assemble(sample, numbers, guide, correction, "cv" if precisions is None else None, run)


def _assemble(
    sample: Sample,
    numbers: int,
    guide: GuideFit,
    correction: Correction,
    rule: str | None,
    run: Run,
) -> GuidedFit:
    raw = sample.covariates
    assert raw is not None
    index = guide.index(raw)
    located = replace(sample, covariates=correction.coordinates(raw, index), names=())
    smoother = correction.smoother
    strata = tuple(Stratum(own, smoother, None) for own in located.groups())
    layers = tuple(
        Layer(stratum.sample, np.exp(index[span]), guide, group)
        for group, (stratum, span) in enumerate(zip(strata, sample.spans(), strict=True))
    )
    weighting = replace(beran, masses=None)
    return GuidedFit(weighting, strata, rule, 2, run, sample, numbers, guide, correction, layers)
