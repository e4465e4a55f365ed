"""A multi-state Cox model's terms, as likelihood-ratio tests and `cox_zph` take them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...._errors import InputError
from ...._estimators.cox.fit import CoxFit
from ...._estimators.cox.subset import fit_rows
from ...._estimators.multistate.fit import MultiStateFit
from ...._estimators.multistate.layout import TransitionLayout
from ...._formula.model.design import Design
from ...._types import Ints
from ..anova import likelihood_table


def coefficients_by_term(
    layout: TransitionLayout, design: Design, names: list[str]
) -> dict[str, Ints]:
    """A term has an entry for each transition, or for the first of those that have it in common."""
    found: dict[int, tuple[str, Ints]] = {}
    for label, places in zip(layout.labels, layout.places, strict=True):
        for term, span in zip(design.model.labels, design.spans, strict=True):
            if (places[span] >= 0).any():
                found.setdefault(places[span.start], (f"{term}_{label}", places[span]))
    ratios = {names[place]: np.array([place]) for place in layout.ratio[layout.ratio >= 0]}
    return dict(found.values()) | ratios


def as_independent(fit: MultiStateFit) -> CoxFit:
    """The stacked fit. Its likelihood holds for a subject's rows, whatever the variance."""
    if fit.settings.robust and (fit.clustered or fit.sample.weights is not None):
        raise InputError(
            "A likelihood-ratio test takes the subjects as independent and the weights as counts, "
            "and this model has clusters or sampling weights. Use wald()."
        )
    return replace(fit.stacked, settings=replace(fit.settings, robust=False))


def term_by_term(fit: MultiStateFit, design: Design) -> pd.DataFrame:
    """Each term joins all of its transitions at once. Ratios of baselines are there throughout."""
    whole, layout = as_independent(fit), fit.layout
    kept, fits, labels = np.isin(np.arange(layout.size), layout.ratio), [], ["NULL"]
    for label, span in zip(design.model.labels, design.spans, strict=True):
        if len(own := layout.places[:, span][layout.places[:, span] >= 0]):
            x, rows = whole.likelihood.x[:, kept], np.ones(len(whole.sample), bool)
            fits.append(fit_rows(whole.sample, x, rows, whole.settings))
            labels.append(label)
            kept[own] = True
    return likelihood_table([*fits, whole], labels)
