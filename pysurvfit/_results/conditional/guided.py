"""Guided curves, as the user holds them."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import IO, Any

import numpy as np
import pandas as pd

from ..._estimators.conditional.guided.curves import GuidedCurves
from ..._estimators.conditional.guided.fit import GuidedFit
from ..._estimators.extrapolation.outlook import BaselineForecasts, ProportionalOutlook
from ..._formula.syntax import Node
from ..._sample import KernelPoints, Points
from ..._types import Floats
from ..printout import Block, Note, rows_to_show
from .fit import Conditional
from .guide import Guide, bandwidths
from .guided_model import GuidedModel, Watched, explained
from .maker import CurveMaker


@dataclass(frozen=True, eq=False)
class GuidedMaker(CurveMaker):
    fit: GuidedFit

    def curves_at(self, points: KernelPoints) -> GuidedCurves:
        return GuidedCurves(self.fit, points)

    def probabilities(self, points: Points, times: Floats) -> Floats:
        if (parameters := self.fit.parameters) is None:
            return super().probabilities(points, times)
        return Watched(parameters).probabilities(points, times)


@dataclass(frozen=True, eq=False, repr=False)
class Guided(Conditional):
    """The `Conditional` of ``method="guided"``, which also shows its `guide`.

    A flexible Cox model, the guide, gives each covariate an effect that may be nonlinear. A
    kernel then corrects its curves by the subjects near each point, where that predicts better.

    With ``na_action="keep"`` covariates may be missing, here and in new rows. With `id` or
    `cluster`, the kernel is tuned by subject or by cluster.

    See Also
    --------
    survfit : Makes it, and explains `bandwidth` and `newdata`.
    Guide : Each covariate's fitted effect.
    GuidedIncidence : The same for competing risks.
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
        return Guide(self._maker.fit, self._maker.covariates.spec, self._confidence.level)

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
        return bandwidths(self._maker.covariates.spec, self._maker.fit.correction)

    def explain(self, newdata: Any) -> pd.DataFrame:
        """Each covariate's share of each row's log hazard ratio to an average subject.

        The shares add up to the guide's log hazard ratio. Two covariates that act together have
        half of their interaction each. The kernel's correction, which changes with time, is not
        included. The shares describe the prediction, and are not causal effects.

        Parameters
        ----------
        newdata : frame or dict
            The covariates.

        Returns
        -------
        pandas.DataFrame
            Indexed like `newdata`, with a column for each covariate. A row that cannot be
            predicted is NaN, and one warning says why.

        Examples
        --------
        >>> from pysurvfit import datasets, survfit
        >>> pbc = datasets.load("pbc")
        >>> fit = survfit("Surv(time, status == 2) ~ age + bili", pbc, method="guided")
        >>> fit.explain({"age": 40, "bili": [0.7, 8]}).round(1)
           age  bili
        0 -0.5  -1.2
        1 -0.5   1.7
        """
        return explained(self._maker.covariates.spec, self._maker.fit.guide.index, newdata)

    def save(self, path: str | PathLike[str] | IO[bytes], *, min_events: int = 1) -> None:
        """Write what prediction needs to a file, which `pysurvfit.load` opens as a `GuidedModel`.

        That predicts and explains, but has no curves, summaries or confidence intervals. The file
        holds no row, index or id. The manual lists its contents.

        Parameters
        ----------
        path : str, path-like or binary file object
            Such as ``"model.zip"``. An existing file is replaced in one step, or not at all. A
            file object, such as `io.BytesIO`, is written to and left open.
        min_events : int, default 1
            An exact baseline hazard shows many subjects' linear predictors, and a kernel their
            ranks. Before sharing a file, give 10 or more, to pool it over runs of that many
            events. Predictions then move a little. This is no formal guarantee of privacy.

        Examples
        --------
        >>> import tempfile
        >>> from pysurvfit import datasets, load, survfit
        >>> fit = survfit("Surv(time, status) ~ age + sex", datasets.load("lung"), method="guided")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/lung.zip")
        ...     model = load(f"{folder}/lung.zip")
        >>> model.predict_survival({"age": 60, "sex": 1}, 365).round(2).to_numpy()
        array([[0.36]])
        """
        maker, findings = self._maker, tuple(self.guide._in_words())
        model = GuidedModel._of(
            maker.about, maker.covariates.spec, maker.fit, findings, self._origin
        )
        model.save(path, min_events=min_events)

    @cached_property
    def _outlook(self) -> ProportionalOutlook:
        return self._outlook_with(self._maker.fit.run.seed)

    def _outlook_with(self, seed: int) -> ProportionalOutlook:
        """Beyond the data the guide's baseline goes on, without the kernel."""
        maker, guide = self._maker, self._maker.fit.guide
        labels = maker.covariates.spec.groups.labels
        baselines = BaselineForecasts(guide.hazards, guide.root, labels, seed)
        return ProportionalOutlook(maker, baselines, self._relative)

    def _relative(self, points: Points) -> tuple[Floats, Floats]:
        guide = self._maker.fit.guide
        return np.exp(guide.index(points.x)), guide.columns(points.x) @ guide.root

    def _leading(self) -> list[Node]:
        spec = self._maker.covariates.spec
        terms = {term.label: term for term in (*spec.numeric, *spec.categorical)}
        return [terms[name] for name in self.guide.table.index if name in terms]

    def _details(self) -> list[Block]:
        corrected = self._maker.fit.correction.precisions
        ending = self._shown._ending(rows_to_show(len(self))) if corrected else []
        return ["", Note(" ".join([*self.guide._in_words(), *ending]))]
