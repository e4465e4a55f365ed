"""What a paper asks of any regression: its table, joint tests, contrasts and effect plots."""

from __future__ import annotations  # pandas cannot subscript its classes

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
lazy from matplotlib.axes import Axes

from ..._errors import check_flag
from ..result import Warnings
from .comparisons import ratio_rows, shared_inputs
from .equation import Equation
from .estimates import Estimates
from .hypotheses import contrast_frame, joint_test
from .quoted import quoted_ratios
from .tables import Report, Scale, Tabulated, table_notes
lazy from .drawing import draw_effect

#: plot_effect's by, reference and newdata.
type Settings = tuple[str | None, Any, Any]


def report_of(
    equations: Sequence[Equation], scale: Scale, warnings: Sequence[str], counts: bool
) -> Report:
    first = equations[0]
    if counts and not first.saw_rows:
        raise first.needs_rows("counts=True")
    rows = [row._replace(part=own.name) for own in equations for row in ratio_rows(own, counts)]
    notes = [*table_notes(warnings), *shared_inputs(first), *filter(None, [scale.caveat])]
    return Report(rows, scale, first.level, first.unit, notes)


class Reports(Tabulated):
    """The members of a regression that need only its linear predictors."""

    @property
    @abstractmethod
    def _tested(self) -> Estimates: ...

    @property
    @abstractmethod
    def _names(self) -> list[str]: ...

    @property
    @abstractmethod
    def _scale(self) -> Scale: ...

    @property
    @abstractmethod
    def _equations(self) -> list[Equation]: ...

    def _report(self, counts: bool) -> Report:
        return report_of(self._equations, self._scale, self._about.warnings, counts)

    def _quoted_ratios(
        self, groups: Mapping[str, Sequence[str]], label: Callable[[str], str]
    ) -> str:
        event = getattr(self, "failcode", "")
        return quoted_ratios(self._report(False), self._equations[0].spec, groups, label, event)

    def wald(self, terms: str | Sequence[str]) -> pd.Series[float]:
        """The Wald test that some coefficients are all 0, with the robust variance if there is one.

        Parameters
        ----------
        terms : str or list of str
            Terms, such as ``"rx"`` or ``"rx:sex"``, or single coefficients. A covariate that is
            not itself a term stands for all terms computed from it, as ``"age"`` does for
            ``ns(age, 3)``.

        Returns
        -------
        pandas.Series
            The chi-squared `statistic`, its `df` and the `pvalue`. Aliased columns do not count.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ karno + celltype", datasets.load("veteran"))
        >>> model.wald("celltype").round(4).to_dict()
        {'statistic': 17.282, 'df': 3.0, 'pvalue': 0.0006}
        """
        return joint_test(terms, self._names, self._tested, self._equations)

    def contrast(self, first: Any, second: Any) -> pd.DataFrame:
        """The ratio between two settings of the covariates: the first over the second.

        Parameters
        ----------
        first, second : dict or frame
            Values of some covariates. Both have as many rows, or one has a single row. A covariate
            that one of them lacks is the same in both. If the ratio depends on one that neither
            has, that is held at its median or most frequent category, with a warning.

        Returns
        -------
        pandas.DataFrame
            `estimate`, its confidence interval `lower` and `upper`, and the Wald `pvalue`. It is
            on the scale of `to_table`, so for a model of time itself it is a difference.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ ns(age, 3) + sex", datasets.load("lung"))
        >>> model.contrast({"age": [70, 80]}, {"age": 60}).round(2)
           estimate  lower  upper  pvalue
        0      1.05   0.75   1.46    0.78
        1      2.16   1.02   4.54    0.04
        """
        with Warnings():
            return contrast_frame(self._equations, first, second, self._scale.ratio)

    def plot_effect(
        self,
        term: str,
        *,
        by: str | None = None,
        reference: Any = None,
        newdata: Any = None,
        ax: Axes | None = None,
        conf_int: bool = True,
        **options: Any,
    ) -> Axes:
        """Draw the ratio along a numeric covariate, relative to a reference value.

        For a covariate in ``tt()`` the axis is time, and the ratio is for 1 more than `reference`,
        for each other level, or for the covariate's values in `newdata`.

        Parameters
        ----------
        term : str
            The covariate, or a term made from it, such as ``"ns(age, 3)"``.
        by : str, optional
            Draw a line for each level of this covariate, or at its 10th, 50th and 90th percentiles.
        reference : float or dict, optional
            The covariate's value at which each line is 1; by default its median. A dict names the
            setting to compare with: with ``by="rx"``, ``{"age": 60, "rx": "Obs"}`` gives all lines
            one reference, and ``{"rx": "Obs"}`` gives each treatment's ratio at each age.
        newdata : dict or frame, optional
            One row, with values for covariates that interact with this one. By default they are
            held at their medians or most frequent categories.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        conf_int : bool, default True
            Shade the pointwise confidence intervals.
        **options
            `labels`, `colors`, `linestyles`, `legend`, `ylim` and properties of the line, as for
            `Curves.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets
        >>> model = coxph("Surv(time, status) ~ ns(karno, 3) * trt", datasets.load("veteran"))
        >>> model.plot_effect("karno", by="trt", reference=80).get_xlabel()
        'karno'
        """
        words = {**options, "conf_int": check_flag("conf_int", conf_int)}
        return self._draw_effect(term, (by, reference, newdata), words, ax)

    def _draw_effect(self, term: str, settings: Settings, words: dict[str, Any], ax: Any) -> Axes:
        return draw_effect(term, self._equations, self._scale, *settings, words, ax)
