"""The guide of guided curves, as the user holds it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
lazy from matplotlib.axes import Axes

from ..._abridge import abridged
from ..._errors import check_choice
from ..._estimators.conditional.guided.basis import Category, Number
from ..._estimators.conditional.guided.correction import INDEX, Correction
from ..._estimators.conditional.guided.fit import GuidedFit
from ..._formula.model.covariates import KernelSpecification
from ..._inference.normal import critical_value
from ..._kernels.spread import weighted_quantile
from ..._types import Floats
from ..printout import Block, Note, Printable, Table, format_column, rows_to_show
lazy from ..._plotting.guide import MOST_PANELS, GuidePanel, plot_guide

INDEX_NAME = "(index)"

# An effect is clear if its square is this many times its variance, as at two standard errors.
_CLEAR = 4
# It is nonlinear if that is likelier than not, and a line misses this share of its variance.
_NONLINEAR = 0.05
_ROWS_DESCRIBED = 5000
_GRID = 100


def covariate_names(spec: KernelSpecification, flagged: tuple[int, ...] = ()) -> list[str]:
    """In the guide's order. The `flagged` ones also have an indicator of being missing."""
    names = [node.label for node in (*spec.numeric, *spec.categorical)]
    return names + [f"is.na({names[place]})" for place in flagged]


def bandwidths(spec: KernelSpecification, correction: Correction) -> dict[str, float]:
    """For the formula's covariates and the index, and for any indicator that the kernel uses."""
    basis, precisions = correction.basis, correction.precisions
    places = {name: k for k, name in enumerate(covariate_names(spec, basis.flagged))}
    return {
        name: float((12 * precisions[place]) ** -0.5) if place in precisions else np.inf
        for name, place in (places | {INDEX_NAME: INDEX}).items()
        if place < basis.n_given or place in precisions
    }


class _Effect(NamedTuple):
    shape: str
    ratio: float
    spread: float
    std_err: float


@dataclass(frozen=True, eq=False, repr=False)
class Guide(Printable):
    """The Cox model behind guided curves: each covariate's effect on the hazard.

    The effects are shrunk towards 0 and towards linearity, which helps prediction. To test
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
    _spec: KernelSpecification
    _level: float

    @property
    def _names(self) -> list[str]:
        return covariate_names(self._spec, self._fit.guide.basis.flagged)

    @cached_property
    def _effects(self) -> dict[str, _Effect]:
        """The strongest first. A pair or an indicator is listed only if its effect is clear."""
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
                bent = 1 - np.corrcoef(effect, x[:, own.start])[0, 1] ** 2 > _NONLINEAR
                shape = (
                    "curved"
                    if bent and guide.sites.probabilities[place][0].sum() < 0.5
                    else "straight"
                )
            if place < guide.basis.n_given or shape != "unclear":
                found[label] = _Effect(shape, self._ratio(place, effect, mass), spread, error)
        return dict(sorted(found.items(), key=lambda item: -item[1].spread))

    def _ratio(self, place: int, effect: Floats, mass: Floats) -> float:
        guide = self._fit.guide
        covariate = guide.basis.covariates[place] if place < len(self._names) else None
        if isinstance(covariate, Category):
            effect = covariate.columns(covariate.levels) @ guide.coef[guide.basis.spans()[place]]
        elif (span := np.ptp(weighted_quantile(effect, [0.05, 0.95], mass))) > 1e-12:
            return float(np.exp(span))
        return float(np.exp(np.ptp(effect)))

    @property
    def table(self) -> pd.DataFrame:
        """A row for each covariate, and each pair that acts together, the strongest first.

        `shape` is "straight" (linear), "curved" (nonlinear), "levels", "joint" (an interaction), or
        "unclear" if the data show no effect. `ratio` is the hazard ratio between the effect's 95th
        and 5th percentiles; for a category or a flag, between its highest and lowest levels.
        `spread` is the effect's standard deviation over the subjects, on the log hazard, and
        `std_err` its typical standard error there. A row such as ``is.na(x)`` says that the
        hazard differs where x is missing.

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
        """Draw each covariate's hazard ratio to the average subject, with confidence intervals.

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
        panels = []
        for place in map(names.index, wanted):
            own, (values, mass) = guide.basis.spans()[place], self._known(place)
            grid, levels = self._grid(place, values, mass)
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

    def _known(self, place: int) -> tuple[Floats, Floats]:
        """A covariate's values where it is not missing, and their weights."""
        basis, sample = self._fit.guide.basis, self._fit.guide.sample
        assert sample.covariates is not None
        values = sample.covariates[:, basis.owner(place)]
        gaps = np.isnan(values)
        if place >= basis.n_given:
            return 1.0 * gaps, sample.mass
        return values[~gaps], sample.mass[~gaps]

    def _grid(self, place: int, values: Floats, mass: Floats) -> tuple[Floats, list[str]]:
        """The values to draw, and their names if they are levels."""
        guide, numbers = self._fit.guide, self._fit.numbers
        if isinstance(guide.basis.covariates[place], Number):
            low, high = weighted_quantile(values, [0.01, 0.99], mass)
            low, high = (low, high) if low < high else (values.min(), values.max())
            return np.linspace(low, high, _GRID), []
        grid = np.unique(values)
        if place < numbers:
            return grid, [f"{value:g}" for value in grid]
        names = [*self._spec.levels.values(), ["FALSE", "TRUE"]][
            min(place, guide.basis.n_given) - numbers
        ]
        return grid, [names[int(code)] for code in grid]

    def _in_words(self) -> list[str]:
        """What the guide and the kernel found, as sentences."""
        shape = {name: effect.shape for name, effect in self._effects.items()}
        if self._fit.rule:
            corrected = [self._names[d] for d in self._fit.correction.precisions if d != INDEX]
            shape |= {
                name: "changing" for name in corrected if shape.get(name, "unclear") == "unclear"
            }

        def named(*shapes: str) -> str:
            return abridged([name for name in shape if shape[name] in shapes])

        lines = {
            "These matter, the strongest first": named("straight", "curved", "levels", "changing"),
            "Nonlinear effects": named("curved"),
            "These act together": named("joint").replace(":", " and "),
        }
        found = [f"{heading}: {names}." for heading, names in lines.items() if names]
        return (found or ["No covariate has a clear effect."]) + self._settings()

    def _settings(self) -> list[str]:
        fit, guide = self._fit, self._fit.guide
        along = [
            f"{'its own risk' if name == INDEX_NAME else name} (bandwidth {width:.2g})"
            for name, width in bandwidths(self._spec, fit.correction).items()
            if width < np.inf
        ]
        lines = [f"The kernel {'found nothing to correct' if fit.rule else 'is off'}."]
        if along:
            why = "An effect is time-varying, so" if fit.rule else "As asked,"
            lines = [f"{why} the kernel corrects the guide along {' and '.join(along)}."]
        if guide.thinned:
            some = f"{len(guide.sample):,}"
            lines.append(f"The guide is fitted to {some} of the rows, and the curves to all.")
        if guide.dependent:
            lines.append(
                "Shrinkage and standard errors allow for clustering, with a design effect of "
                f"{guide.design_effect:.2g}."
            )
        return lines

    def _page(self) -> list[Block]:
        table = self.table.iloc[rows_to_show(len(self._effects))]
        cells = {"shape": list(table["shape"])}
        cells |= {
            name.replace("_", "."): format_column(table[name].round(2))
            for name in table.columns[1:]
        }
        note = (
            "The guide is a Cox model whose effects are shrunk towards 0 and towards linearity. "
            "ratio is the hazard ratio between an effect's 95th and 5th percentiles, or its "
            "extreme levels; spread is its standard deviation on the log hazard. To test an "
            "effect, use coxph."
        )
        return [Table(cells, len(self._effects), list(table.index)), "", Note(note)]
