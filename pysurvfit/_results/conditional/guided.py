"""Guided curves, and their guide, as the user holds them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..._errors import check_choice
from ..._estimators.conditional.guided.basis import Number
from ..._estimators.conditional.guided.correction import INDEX
from ..._estimators.conditional.guided.curves import GuidedCurves, GuidedFit
from ..._formula.model.covariates import Covariates
from ..._inference.normal import critical_value
from ..._kernels.spread import weighted_quantile
from ..._sample import KernelPoints
from ..._types import Floats
from ..printout import Block, Note, Printable, Table, format_column, rows_to_show
from .fit import Conditional
from .maker import CurveMaker
lazy from ..._plotting.guide import MOST_PANELS, GuidePanel, plot_guide

INDEX_NAME = "(index)"

# An effect is clear if its square is this many times its error's, as at two standard errors.
_CLEAR = 4
# It is curved if that is likelier than not, and a line misses this share of its variance.
_BENT = 0.05
_ROWS_DESCRIBED = 5000
_GRID = 100


@dataclass(frozen=True, eq=False)
class GuidedMaker(CurveMaker):
    fit: GuidedFit

    def curves_at(self, points: KernelPoints) -> GuidedCurves:
        return GuidedCurves(self.fit, points)


class _Effect(NamedTuple):
    shape: str
    ratio: float
    spread: float
    std_err: float


@dataclass(frozen=True, eq=False, repr=False)
class Guide(Printable):
    """The Cox model behind guided curves: each covariate's effect on the hazard.

    The effects are shrunk towards 0 and towards straight lines, which helps prediction. To test
    an effect, use `coxph`.

    See Also
    --------
    Guided : The curves that it guides.
    coxph : Effects that are not shrunk, with tests.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> pbc = datasets.load("pbc")
    >>> fit = survfit("Surv(time, status == 2) ~ age + bili", pbc, method="guided")
    >>> fit.guide.table["shape"].to_dict()
    {'bili': 'curved', 'age': 'straight'}
    """

    _fit: GuidedFit
    _covariates: Covariates
    _level: float

    @property
    def _names(self) -> list[str]:
        return [
            node.label
            for node in (*self._covariates.spec.numeric, *self._covariates.spec.categorical)
        ]

    @cached_property
    def _effects(self) -> dict[str, _Effect]:
        """The strongest first. A pair is listed only if its effect is clear."""
        guide, names = self._fit.guide, self._names
        some = slice(None, None, 1 + len(guide.sample) // _ROWS_DESCRIBED)
        x, mass = guide.likelihood.x[some], guide.sample.mass[some]
        labels = [*names, *(f"{names[one]}:{names[other]}" for one, other in guide.basis.pairs)]
        found = {}
        for place, (label, own) in enumerate(zip(labels, guide.basis.spans(), strict=True)):
            effect, errors = x[:, own] @ guide.coef[own], x[:, own] @ guide.root[own]
            spread, error = np.sqrt(np.average([effect**2, (errors**2).sum(axis=1)], 1, mass))
            if not spread**2 > _CLEAR * error**2 / min(own.stop - own.start, 2):
                shape = "unclear"
            elif place >= len(names):
                shape = "joint"
            elif not isinstance(guide.basis.covariates[place], Number):
                shape = "levels"
            else:
                bent = 1 - np.corrcoef(effect, x[:, own.start])[0, 1] ** 2 > _BENT
                shape = (
                    "curved" if bent and guide.sites.chances[place][0].sum() < 0.5 else "straight"
                )
            if place < len(names) or shape != "unclear":
                low, high = weighted_quantile(effect, [0.05, 0.95], mass)
                found[label] = _Effect(shape, float(np.exp(high - low)), spread, error)
        return dict(sorted(found.items(), key=lambda item: -item[1].spread))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each covariate, and each pair that acts together, the strongest first.

        `shape` is "straight", "curved", "levels", "joint", or "unclear" if the data show no
        effect. `ratio` compares the hazards at the effect's 95th and 5th percentiles. `spread` is
        the effect's standard deviation over the rows, on the log hazard, and `std_err` its
        typical error there.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, status == 2) ~ age + bili", pbc, method="guided")
        >>> list(fit.guide.table.columns)
        ['shape', 'ratio', 'spread', 'std_err']
        """
        return pd.DataFrame(self._effects.values(), pd.Index(self._effects, name="covariate"))

    def plot(self, covariate: str | None = None, *, ax: Axes | None = None) -> Any:
        """Draw each covariate's hazard ratio to the average row, with limits.

        Parameters
        ----------
        covariate : str, optional
            One covariate; by default a panel for each, the strongest first, up to twelve.
        ax : matplotlib.axes.Axes, optional
            Where to draw one covariate; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes or numpy.ndarray
            The axes drawn on; an array of them for several covariates.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, status == 2) ~ age + bili", pbc, method="guided")
        >>> fit.guide.plot("bili").get_xlabel()
        'bili'
        """
        names, guide = self._names, self._fit.guide
        wanted = [name for name in self._effects if name in names][:MOST_PANELS]
        if covariate is not None:
            wanted = [check_choice("covariate", covariate, names)]
        assert guide.sample.covariates is not None
        panels = []
        for place in map(names.index, wanted):
            own, values = guide.basis.spans()[place], guide.sample.covariates[:, place]
            grid, levels = self._grid(place, values)
            x = guide.basis.covariates[place].columns(grid) - guide.centre[own]
            margin = critical_value(self._level) * np.linalg.norm(x @ guide.root[own], axis=1)
            heights = np.exp(x @ guide.coef[own] + np.outer([0, -1, 1], margin))
            rug = np.unique(values[(values >= grid[0]) & (values <= grid[-1])])
            partners = [names[sum(pair) - place] for pair in guide.basis.pairs if place in pair]
            joint = [
                p
                for p in partners
                if {f"{p}:{names[place]}", f"{names[place]}:{p}"} & {*self._effects}
            ]
            title = f"On average over {', '.join(joint)}" if joint else ""
            panels.append(
                GuidePanel(names[place], title, grid, levels, heights, rug[:: 1 + len(rug) // 300])
            )
        return plot_guide(panels, ax)

    def _grid(self, place: int, values: Floats) -> tuple[Floats, list[str]]:
        """The values to draw, and their names if they are levels."""
        guide, numbers = self._fit.guide, self._fit.numbers
        if isinstance(guide.basis.covariates[place], Number):
            low, high = weighted_quantile(values, [0.01, 0.99], guide.sample.mass)
            low, high = (low, high) if low < high else (values.min(), values.max())
            return np.linspace(low, high, _GRID), []
        grid = np.unique(values)
        if place < numbers:
            return grid, [f"{value:g}" for value in grid]
        names = self._covariates.spec.cells.keys[place - numbers].level_names()
        return grid, [names[int(code)] for code in grid]

    def _in_words(self) -> list[Block]:
        shape = {name: effect.shape for name, effect in self._effects.items()}
        if self._fit.rule:
            corrected = [self._names[d] for d in self._fit.correction.precisions if d != INDEX]
            shape |= {name: "changing" for name in corrected if shape[name] == "unclear"}

        def named(*shapes: str) -> str:
            return ", ".join(name for name in shape if shape[name] in shapes)

        lines = {
            "These matter, the strongest first": named("straight", "curved", "levels", "changing"),
            "Curved effects": named("curved"),
            "These act together": named("joint").replace(":", " and "),
            "No clear effect on their own": named("unclear"),
        }
        return [Note(f"{heading}: {names}") for heading, names in lines.items() if names]

    def _page(self) -> list[Block]:
        table = self.table.iloc[rows_to_show(len(self._effects))]
        cells = {"shape": list(table["shape"])}
        cells |= {
            name.replace("_", "."): format_column(table[name].round(2))
            for name in table.columns[1:]
        }
        note = (
            "The guide is a Cox model whose effects are shrunk towards 0 and towards straight "
            "lines. ratio compares the hazards at an effect's 95th and 5th percentiles; spread is "
            "its standard deviation on the log hazard. To test an effect, use coxph."
        )
        return [Table(cells, len(self._effects), list(table.index)), "", Note(note)]


@dataclass(frozen=True, eq=False, repr=False)
class Guided(Conditional):
    """The `Conditional` of ``method="guided"``, which also shows its `guide`.

    A flexible Cox model, the guide, gives each covariate an effect that may be curved. A kernel
    then corrects its curves by the rows near each point, where that predicts better.

    See Also
    --------
    survfit : Makes it, and explains `bandwidth` and `newdata`.
    Guide : Each covariate's fitted effect.
    score : Compares its predictions with those of other fits.

    Examples
    --------
    >>> from pysurvfit import datasets, survfit
    >>> pbc = datasets.load("pbc")
    >>> fit = survfit("Surv(time, status == 2) ~ age + bili", pbc, method="guided")
    >>> fit.predict(1825, newdata={"age": 50, "bili": [0.9, 4]}).round(1).to_numpy()
    array([[0.9, 0.5]])
    """

    _maker: GuidedMaker

    @cached_property
    def guide(self) -> Guide:
        """The flexible Cox model that the curves start from, with its `table` and `plot`.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, status == 2) ~ age + bili", pbc, method="guided")
        >>> list(fit.guide.table.index)
        ['bili', 'age']
        """
        return Guide(self._maker.fit, self._maker.covariates, self._confidence.level)

    @property
    def bandwidth(self) -> dict[str, float]:
        """The kernel's bandwidths, as shares of the rows; infinite where it corrects nothing.

        "(index)" is the guide's own risk. Levels of a category lie 0.41 apart.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> lung = datasets.load("lung")
        >>> survfit("Surv(time, status) ~ age", lung, method="guided").bandwidth
        {'age': inf, '(index)': inf}
        """
        precisions = self._maker.fit.correction.precisions
        places = {name: place for place, name in enumerate(self.guide._names)} | {INDEX_NAME: INDEX}
        return {
            name: float((12 * precisions[place]) ** -0.5) if place in precisions else np.inf
            for name, place in places.items()
        }

    def _details(self) -> list[Block]:
        fit = self._maker.fit
        along = [
            f"{'its own risk' if name == INDEX_NAME else name} (bandwidth {width:.2g})"
            for name, width in self.bandwidth.items()
            if width < np.inf
        ]
        lines = ["", *self.guide._in_words()]
        if along:
            why = "An effect changes with time, so" if fit.rule else "As asked,"
            lines.append(Note(f"{why} the kernel corrects the guide along {' and '.join(along)}."))
        else:
            lines.append(f"The kernel {'found nothing to correct' if fit.rule else 'is off'}.")
        if fit.guide.thinned:
            some = f"{len(fit.guide.sample):,}"
            lines.append(f"The guide is fitted to {some} of the rows, and the curves to all.")
        return lines + (self._shown._details()[1:] if along else [])
