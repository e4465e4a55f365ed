"""Several distributions fitted to the same rows, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..printout import Block, Note, Table, format_column
from ..result import About, Result
from .model import SurvRegModel
lazy from .drawing import draw_comparison


@dataclass(frozen=True, eq=False, repr=False)
class DistributionComparison(Result):
    """Parametric models of the same data, as `compare_distributions` returns them.

    See Also
    --------
    survreg : Fits one of them.

    Examples
    --------
    >>> from pysurvfit import compare_distributions, datasets
    >>> compare_distributions("Surv(time, status) ~ 1", datasets.load("lung")).table.index[0]
    'weibull'
    """

    _about: About
    #: From the lowest AIC up.
    _fits: dict[str, SurvRegModel]
    #: Why a distribution has no fit, or what is wrong with the one that it has.
    _problems: dict[str, str]

    @property
    def fits(self) -> dict[str, SurvRegModel]:
        """The models by name, from the lowest AIC up. One that could not be fitted is left out.

        Examples
        --------
        >>> from pysurvfit import compare_distributions, datasets
        >>> found = compare_distributions("Surv(time, status) ~ 1", datasets.load("lung"))
        >>> round(found.fits["weibull"].scale, 3)
        0.759
        """
        return dict(self._fits)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each distribution, best first: `df`, `loglik`, `aic`, `bic` and any `problem`.

        Examples
        --------
        >>> from pysurvfit import compare_distributions, datasets
        >>> found = compare_distributions("Surv(time, status) ~ 1", datasets.load("lung"))
        >>> found.table["aic"].head(3).round(1).to_dict()
        {'weibull': 2311.7, 'gengamma': 2313.4, 'gamma': 2313.5}
        """
        rows = {name: (m._fit.df, m._fit.loglik, m.aic, m.bic) for name, m in self._fits.items()}
        rows |= {name: (np.nan,) * 4 for name in self._problems if name not in rows}
        table = pd.DataFrame(
            rows.values(), pd.Index(rows, name="dist"), ["df", "loglik", "aic", "bic"]
        )
        return table.assign(problem=[self._problems.get(name, "") for name in rows])

    def plot(self, ax: Axes | Sequence[Axes] | None = None, **options: Any) -> Axes:
        """Draw the fitted survival curves over Kaplan-Meier's, or Turnbull's.

        Each group has a panel, if there are up to six. Over any other covariates a fit's curve
        is the mean of the subjects' own.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or list of them, optional
            Where to draw, with one for each panel; by default a new figure.
        **options
            `xmax` (to see how the fits extrapolate), `xscale`, `break_time`, `ylim`, `labels`,
            `colors`, `linestyles`, `legend` and properties of the lines, as for `Curves.plot`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on; the first, if there are several.

        Examples
        --------
        >>> from pysurvfit import compare_distributions, datasets
        >>> found = compare_distributions("Surv(time, status) ~ 1", datasets.load("lung"))
        >>> len(found.plot(xmax=2000).lines)
        8
        """
        fits = {name: (model._fit, model.aic) for name, model in self._fits.items()}
        best = next(iter(self._fits.values()))
        rows = best._spec, best._fitted_inputs(), self._about.time_label
        return draw_comparison(fits, *rows, options, ax)

    def _page(self) -> list[Block]:
        table = self.table.iloc[:60]
        cells = {"df": format_column(table["df"].round(1))}
        numbers = {"loglik": "loglik", "AIC": "aic", "BIC": "bic"}
        for heading, name in numbers.items():
            cells[heading] = [f"{value:.2f}".replace("nan", "NA") for value in table[name]]
        notes = [Note(f"{name}: {problem}") for name, problem in self._problems.items()]
        page = [*self._about.head(), Table(cells, len(table), list(table.index))]
        return [*page, *[""] * bool(notes), *notes, *self._about.foot()]
