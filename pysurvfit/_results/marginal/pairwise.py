"""The result of `pairwise_survdiff`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._formula.groups import Groups
from ..._inference.pairwise import PairTests
from ..._types import Floats
from ..printout import Block, Table, rows_to_show
from ..regression.printout import format_pvalues
from ..result import About, Result

_WIDTH = 79


@dataclass(frozen=True, eq=False, repr=False)
class PairwiseSurvDiff(Result):
    """Tests of whether survival differs, for each pair of groups.

    It prints the adjusted p-values as a triangle.

    Attributes
    ----------
    p_adjust : str
        How the p-values were adjusted.

    See Also
    --------
    pairwise_survdiff : Makes this result.

    Examples
    --------
    >>> from pysurvfit import datasets, pairwise_survdiff
    >>> tests = pairwise_survdiff("Surv(time, status == 2) ~ edema", datasets.load("pbc"))
    >>> len(tests.table), tests.p_adjust
    (3, 'BH')
    """

    _about: About
    _groups: Groups
    _pairs: PairTests
    _adjusted: Floats
    _test: str
    p_adjust: str

    @property
    def table(self) -> pd.DataFrame:
        """A row a pair: `first`, `second`, the `statistic` on 1 df, `pvalue` and `adjusted`.

        Examples
        --------
        >>> from pysurvfit import datasets, pairwise_survdiff
        >>> lung = datasets.load("lung")
        >>> tests = pairwise_survdiff("Surv(time, status) ~ ph.ecog", lung, subset="ph.ecog < 3")
        >>> tests.table.round(4)
               first     second  statistic  pvalue  adjusted
        0  ph.ecog=0  ph.ecog=1     3.4568  0.0630    0.0630
        1  ph.ecog=0  ph.ecog=2    16.6823  0.0000    0.0001
        2  ph.ecog=1  ph.ecog=2     8.4334  0.0037    0.0055
        """
        pairs = self._pairs
        first, second = np.array(self._groups.labels, object)[pairs.arms.T]
        columns = {"first": first, "second": second, "statistic": pairs.statistic}
        return pd.DataFrame({**columns, "pvalue": pairs.pvalue, "adjusted": self._adjusted})

    def _page(self) -> list[Block]:
        return [
            *self._about.head(),
            f"Pairwise comparisons using {self._test}",
            "",
            *self._triangle(),
            f"P value adjustment method: {self.p_adjust}",
            *self._about.foot(),
        ]

    def _triangle(self) -> list[Block]:
        """As in R, columns that do not fit the page go below. Of very many, some are shown."""
        keys = self._groups.keys
        names = self._groups.labels if len(keys) > 1 else keys[0].level_names()
        cells = np.full((len(names), len(names)), "-", object)
        cells[tuple(self._pairs.arms.T)] = format_pvalues(self._adjusted, 2)
        shown = rows_to_show(len(names) - 1)
        labels = [names[row + 1] for row in shown]
        parts: list[dict[str, list[str]]] = []
        room = 0
        for column in shown:
            texts = cells[column, shown + 1].tolist()
            width = max(map(len, [names[column], *texts]))
            if width >= room:
                parts.append({})
                room = _WIDTH - max(map(len, labels))
            parts[-1][names[column].ljust(width)] = [text.ljust(width) for text in texts]
            room -= width + 1
        return [block for part in parts for block in (Table(part, len(names) - 1, labels), "")]
