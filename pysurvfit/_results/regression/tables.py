"""A regression as a paper shows it: a row for each ratio, and for each reference level."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._formula.model.design import Design
from ..._types import Floats
from ..printout import paper_pvalue
from .estimates import Estimates


class RatioRow(NamedTuple):
    term: str
    #: The level, if the term is one factor.
    level: str
    text: str
    pvalue: str = ""
    #: The ratio and its confidence limits.
    values: tuple[float, float, float] = (np.nan, np.nan, np.nan)


def ratio_rows(design: Design, estimates: Estimates, level: float) -> Iterator[RatioRow]:
    """A factor on its own gives the ratios between its levels, whatever its contrasts."""

    def rows(terms: Iterable[str], levels: Iterable[str], contrasts: Floats) -> Iterator[RatioRow]:
        found = estimates.wald(contrasts, level)
        for j, names in enumerate(zip(terms, levels, strict=False)):
            values = found["exp_coef"][j], found["lower"][j], found["upper"][j]
            if np.isnan(values[0]) or contrasts[j, estimates.infinite].any():
                yield RatioRow(*names, "aliased" if np.isnan(values[0]) else "infinite")
            else:
                yield RatioRow(*names, _text(values), paper_pvalue(found["pvalue"][j]), values)

    columns = np.eye(len(design.names))
    for term, span in zip(design.model.terms, design.spans, strict=True):
        factor = design.contrasts.get(term[0]) if len(term) == 1 else None
        if factor is None or len(factor.levels) < 2:
            yield from rows(design.names[span], repeat(""), columns[span])
            continue
        name, levels, base = term[0].label, list(factor.levels), factor.base
        coding = factor.coding(reduced=span.stop - span.start < len(levels))[0]
        yield RatioRow(name, levels.pop(base), "reference", "", (1, np.nan, np.nan))
        yield from rows(
            repeat(name), levels, np.delete(coding - coding[base], base, 0) @ columns[span]
        )


def _text(values: tuple[float, ...]) -> str:
    """Two decimals; more where the confidence limits would read alike, as in small units."""
    for decimals in range(2, 9):
        texts = [f"{v:.{decimals}f}" if 0.1 <= v < 1000 else f"{v:.{decimals}g}" for v in values]
        if texts[1] != texts[2]:
            break
    return "{} ({}, {})".format(*texts)


def ratio_frame(rows: list[RatioRow], heading: str) -> pd.DataFrame:
    frame = pd.DataFrame([row[:4] for row in rows], columns=["term", "level", heading, "p"])
    return frame.set_index(["term", "level"])
