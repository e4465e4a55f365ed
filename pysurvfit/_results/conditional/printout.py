"""A kernel fit's settings, as one paragraph whose length does not grow with the covariates."""

import numpy as np

from ..._abridge import abridged
from ..._estimators.conditional.fit import Stratum
from ..._types import column_ranges
from ..bandwidths import describe_bandwidth
from .maker import CurveMaker

_MOST_STRATA = 2


def settings(maker: CurveMaker) -> list[str]:
    """A sentence each for the kernel, the bandwidths, the categories and the event model."""
    fit, spec = maker.fit, maker.covariates.spec
    smoother, categories = fit.strata[0].smoother, tuple(n.label for n in spec.categorical)
    sentences = []
    if spec.numeric:
        inverse = ", with inverse weights" * smoother.inverse
        sentences.append(f"{smoother.kernel.name.capitalize()} kernel{inverse}.")
    for label, stratum in zip(spec.groups.labels[:_MOST_STRATA], fit.strata, strict=False):
        where = f" in {label}" if spec.strata else ""
        if spec.numeric:
            sentences += _bandwidths(maker, stratum, where)
        if spec.smoothed:
            weights = describe_bandwidth(stratum.smoother.mismatch, categories)
            sentences.append(f"Weight of another level{where} (0 matches, 1 ignores): {weights}.")
    if len(fit.strata) > _MOST_STRATA and sentences:
        sentences.append("The other strata's are in .bandwidth.")
    if categories and not spec.smoothed:
        sentences.append(f"Matched exactly: {abridged(categories)}.")
    if spec.event_design is not None:
        terms = abridged(spec.event_design.model.labels, " + ")
        sentences.append(
            f"Event model: logistic in {terms}." if terms else "Event model: constant."
        )
    return sentences


def _bandwidths(maker: CurveMaker, stratum: Stratum, where: str) -> list[str]:
    """A covariate that is smoothed away is only named, since its bandwidth says nothing more."""
    widths, names = stratum.smoother.bandwidth, maker.covariates.sample.names
    away, sentences = smoothed_away(stratum), []
    if used := tuple(name for name in names if name not in away):
        text = describe_bandwidth(widths[np.isin(names, used)] if away else widths, used)
        sentences.append(f"Bandwidth{where} ({maker.fit.rule or 'given'}): {text}.")
    if away:
        fate = "Linear throughout" if maker.fit.weighting.signed else "Smoothed away"
        sentences.append(f"{fate}{where}: {abridged(away)}.")
    return sentences


def smoothed_away(stratum: Stratum) -> list[str]:
    """The covariates whose bandwidths are so wide that all their values weigh alike."""
    smoother, sample = stratum.smoother, stratum.sample
    assert sample.covariates is not None
    if smoother.bandwidth.ndim == 2 or not sample.names:
        return []
    wide = smoother.bandwidth >= 2 * smoother.kernel.rescale * column_ranges(sample.covariates)
    return [name for name, is_wide in zip(sample.names, wide, strict=True) if is_wide]
