"""A result whose one plot is the forest plot of its table."""

from typing import Any

lazy from matplotlib.axes import Axes

from .tables import Tabulated
lazy from .drawing import draw_forest


class ForestResult(Tabulated):
    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw a forest plot of the rows of `to_table`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.
        **options
            `labels`, `digits`, `counts` and `overall`, as for `to_table`; `colors`, and properties
            of the marks.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> from pysurvfit import coxph, datasets, pool
        >>> lung = datasets.load("lung")
        >>> imputed = [lung.fillna({"ph.ecog": value}) for value in (0, 1, 2)]
        >>> pooled = pool(coxph("Surv(time, status) ~ ph.ecog + sex", rows) for rows in imputed)
        >>> pooled.plot(counts=True).get_xlabel()
        'Hazard ratio'
        """
        return draw_forest(self._report, options, ax)
