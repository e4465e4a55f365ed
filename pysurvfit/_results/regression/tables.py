"""A regression as a paper shows it: a row for each ratio, and for each reference level."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._formula.model.design import Design
from ..._types import Bools, Floats
from ..printout import paper_pvalue


class RatioRow(NamedTuple):
    term: str
    #: The level, if the term is one factor.
    level: str
    text: str
    pvalue: str = ""
    #: The ratio and its limits.
    values: tuple[float, float, float] = (np.nan, np.nan, np.nan)


def ratio_rows(
    design: Design, columns: Mapping[str, Floats], doubtful: Bools
) -> Iterator[RatioRow]:
    def row(term: str, level: str, j: int) -> RatioRow:
        if doubtful[j]:
            return RatioRow(term, level, "aliased" if np.isnan(columns["coef"][j]) else "infinite")
        values = columns["exp_coef"][j], columns["lower"][j], columns["upper"][j]
        return RatioRow(term, level, _text(values), paper_pvalue(columns["pvalue"][j]), values)

    for term, span in zip(design.model.terms, design.spans, strict=True):
        levels, name = design.levels.get(term[0], []), term[0].label
        if levels[1:] and design.names[span] == [name + level for level in levels[1:]]:
            yield RatioRow(name, levels[0], "reference", "", (1, np.nan, np.nan))
            yield from (row(name, level, j) for j, level in enumerate(levels[1:], span.start))
        else:
            yield from (row(design.names[j], "", j) for j in range(span.start, span.stop))


def _text(values: tuple[float, ...]) -> str:
    """Two decimals; more where the limits would read alike, as for a covariate in small units."""
    for decimals in range(2, 9):
        texts = [f"{v:.{decimals}f}" if 0.1 <= v < 1000 else f"{v:.{decimals}g}" for v in values]
        if texts[1] != texts[2]:
            break
    return "{} ({}, {})".format(*texts)


def ratio_frame(rows: list[RatioRow], heading: str) -> pd.DataFrame:
    frame = pd.DataFrame([row[:4] for row in rows], columns=["term", "level", heading, "p"])
    return frame.set_index(["term", "level"])
