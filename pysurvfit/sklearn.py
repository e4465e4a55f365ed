"""A scikit-learn estimator, with the conventions of scikit-survival."""

from __future__ import annotations  # pandas cannot subscript its classes

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ._api.public import CoxModel, concordance, coxph, survfit, survreg
from ._errors import InputError, check_choice, check_numbers, counted, shown, warn
from ._estimators.parametric.distributions import DISTRIBUTIONS
from ._fitting.preparing.pandas_rows import as_frame
from ._formula.model.specification import Sifted, warn_of_unpredicted
from ._results.prediction import Predictor, Predicts
from ._results.result import Warnings
from ._types import Bools, Floats

try:
    from sklearn.base import BaseEstimator
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "pysurvfit.sklearn needs scikit-learn. Install it: pip install 'pysurvfit[sklearn]'.",
        name=error.name,
    ) from error

__all__ = ["SurvivalRegressor"]

_RISK_QUANTILES = np.linspace(0.05, 0.95, 19)
_ROWS_AT_ONCE = 1000


class SurvivalRegressor(BaseEstimator):  # type: ignore[misc]
    """Guided curves, a Cox model or a parametric regression, for pipelines and searches.

    It follows scikit-survival's conventions, so that package's scorers work with it.

    Parameters
    ----------
    model : str, default "guided"
        "guided", "cox", or a `dist` of `survreg`, such as "weibull".
    terms : str, default "."
        The right-hand side of the formula; by default all columns of `X`. Those of an array are
        called x0, x1 and so on.
    options : dict, optional
        Further arguments of `survfit`, `coxph` or `survreg`, such as ``{"ties": "breslow"}``.
        Guided curves keep rows with missing values. The others drop them, with a warning.

    Attributes
    ----------
    model_ : Guided, CoxModel or SurvRegModel
        The fitted model, with its tables, plots and `save`.
    unique_times_ : numpy.ndarray
        The distinct observed times.
    n_features_in_ : int
        The number of columns of `X`.
    feature_names_in_ : numpy.ndarray
        Their names, if `X` was a frame.

    See Also
    --------
    pysurvfit.score : Cross-validated Brier scores, without scikit-learn.

    Examples
    --------
    >>> import numpy as np
    >>> from pysurvfit import datasets
    >>> from pysurvfit.sklearn import SurvivalRegressor
    >>> lung = datasets.load("lung")
    >>> X, y = lung[["age", "sex"]], np.rec.fromarrays([lung["status"] == 2, lung["time"]])
    >>> round(SurvivalRegressor("cox").fit(X, y).score(X, y), 3)
    0.603
    """

    #: scikit-survival's scorers ask whether a higher prediction means an earlier event.
    _predict_risk_score = True

    def __init__(
        self, model: str = "guided", terms: str = ".", options: Mapping[str, Any] | None = None
    ) -> None:
        self.model = model
        self.terms = terms
        self.options = options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : frame or array_like
            The covariates. A frame may have text and categories.
        y : structured array or frame
            Two fields: a Boolean one that is True for an event, and the observed time.

        Returns
        -------
        SurvivalRegressor
            This estimator.

        Examples
        --------
        >>> import numpy as np
        >>> from pysurvfit.sklearn import SurvivalRegressor
        >>> X, y = [[1], [0], [1], [0]], np.rec.fromarrays([[True] * 4, [1, 2, 3, 6]])
        >>> estimator = SurvivalRegressor("exponential").fit(X, y)
        >>> estimator.model_.coef.round(3).to_dict()
        {'(Intercept)': 1.386, 'x0': -0.693}
        """
        model = check_choice("model", self.model, ("guided", "cox", *DISTRIBUTIONS))
        if not isinstance(self.terms, str) or "~" in self.terms:
            raise InputError(
                f"terms={shown(self.terms)} cannot be used. Give the right-hand side of a formula, "
                "such as 'age + sex'."
            )
        if not isinstance(self.options, Mapping | None):
            raise TypeError(f"options is {shown(self.options)}. Give a dict of arguments.")
        options, rows = dict(self.options or {}), self._frame(X, reset=True)
        event, time = _outcomes(y, len(rows))
        names = [_unused(name, rows) for name in ("time", "status")]
        formula = f"Surv({', '.join(names)}) ~ {self.terms}"
        data = rows.assign(**dict(zip(names, (time, event), strict=True)))
        fitted: Any
        if model == "guided":
            fitted = survfit(formula, data, method="guided", **{"na_action": "keep", **options})
        elif model == "cox":
            fitted = coxph(formula, data, **options)
        else:
            fitted = survreg(formula, data, dist=model, **options)
        if fitted.n_dropped and "na_action" not in options:
            warn(
                f"The fit leaves out {counted(fitted.n_dropped, 'row')} with missing values. "
                "Impute them in a pipeline, or use model='guided', which keeps them."
            )
        self.model_: Predicts = fitted
        self.unique_times_ = np.unique(time)
        self._risk_times = np.quantile(time[event], _RISK_QUANTILES)
        return self

    def predict(self, X: Any) -> Floats:
        """A risk score for each row: the higher it is, the earlier the event.

        Parameters
        ----------
        X : frame or array_like
            The covariates.

        Returns
        -------
        numpy.ndarray
            For a Cox model without strata, its linear predictor. Otherwise the logarithm of the
            mean cumulative hazard at 19 quantiles of the fitted event times.

        Examples
        --------
        >>> import numpy as np
        >>> from pysurvfit.sklearn import SurvivalRegressor
        >>> X, y = [[1], [0], [1], [0]], np.rec.fromarrays([[True] * 4, [1, 2, 3, 6]])
        >>> estimator = SurvivalRegressor("exponential").fit(X, y)
        >>> np.diff(estimator.predict([[0], [1]])).round(3)
        array([0.693])
        """
        check_is_fitted(self)
        if isinstance(self.model_, CoxModel) and not self.model_._spec.strata:
            with Warnings() as heard:
                risk: Floats = self.model_.predict(self._frame(X)).to_numpy(copy=True)
            if (lost := int(np.isnan(risk).sum())) and not heard.messages:
                warn_of_unpredicted(lost, ["X has missing values. Impute them in a pipeline."])
            return risk
        hazard = self._batch(X, cumulative_hazard=True).read(self._risk_times)
        return np.asarray(np.log(hazard.clip(1e-300, 1e3).mean(axis=1)))

    def predict_survival_function(self, X: Any, return_array: bool = False) -> NDArray[Any]:
        """Each row's survival curve.

        Parameters
        ----------
        X : frame or array_like
            The covariates.
        return_array : bool, default False
            Give the values at `unique_times_`, as rows x times.

        Returns
        -------
        numpy.ndarray
            By default a function of time for each row, with those times and values as `x` and `y`.

        Examples
        --------
        >>> import numpy as np
        >>> from pysurvfit.sklearn import SurvivalRegressor
        >>> X, y = [[1], [0], [1], [0]], np.rec.fromarrays([[True] * 4, [1, 2, 3, 6]])
        >>> estimator = SurvivalRegressor("exponential").fit(X, y)
        >>> estimator.predict_survival_function([[1]])[0]([2, 4]).round(3)
        array([0.368, 0.135])
        """
        return self._batch(X, cumulative_hazard=False).curves(self.unique_times_, return_array)

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False
    ) -> NDArray[Any]:
        """Each row's cumulative hazard, which is minus the logarithm of its survival curve.

        Parameters
        ----------
        X : frame or array_like
            The covariates.
        return_array : bool, default False
            Give the values at `unique_times_`, as rows x times.

        Returns
        -------
        numpy.ndarray
            As from `predict_survival_function`.

        Examples
        --------
        >>> import numpy as np
        >>> from pysurvfit.sklearn import SurvivalRegressor
        >>> X, y = [[1], [0], [1], [0]], np.rec.fromarrays([[True] * 4, [1, 2, 3, 6]])
        >>> estimator = SurvivalRegressor("exponential").fit(X, y)
        >>> estimator.predict_cumulative_hazard_function([[1]], return_array=True).round(3)
        array([[0.5, 1. , 1.5, 3. ]])
        """
        return self._batch(X, cumulative_hazard=True).curves(self.unique_times_, return_array)

    def score(self, X: Any, y: Any) -> float:
        """Harrell's concordance between the risk scores and the outcomes.

        Parameters
        ----------
        X : frame or array_like
            The covariates.
        y : structured array or frame
            The outcomes, as for `fit`.

        Returns
        -------
        float
            From 0 to 1, where 0.5 is no better than chance.

        Examples
        --------
        >>> import numpy as np
        >>> from pysurvfit.sklearn import SurvivalRegressor
        >>> X, y = [[1], [0], [1], [0]], np.rec.fromarrays([[True] * 4, [1, 2, 3, 6]])
        >>> estimator = SurvivalRegressor("exponential").fit(X, y)
        >>> round(estimator.score(X, y), 3)
        0.667
        """
        risk = self.predict(X)
        event, time = _outcomes(y, len(risk))
        rows = {"time": time, "status": event, "risk": risk}
        return float(concordance("Surv(time, status) ~ risk", rows, reverse=True).concordance)

    def _frame(self, X: Any, reset: bool = False) -> pd.DataFrame:
        if hasattr(X, "columns"):
            rows = as_frame(X, "X")
        else:
            rows = pd.DataFrame(check_array(X, ensure_all_finite=False, estimator=self))
        validate_data(self, rows, skip_check_array=True, reset=reset)
        usual = [f"x{k}" for k in range(rows.shape[1])]
        return rows.set_axis(list(getattr(self, "feature_names_in_", usual)), axis=1)

    def _batch(self, X: Any, cumulative_hazard: bool) -> _Batch:
        check_is_fitted(self)
        predictor = self.model_._predictor
        with Warnings(quiet=True) as heard:
            rows = predictor.spec.rows(self._frame(X))
        warn_of_unpredicted(rows.size - len(rows.kept), [*rows.reasons, *heard.messages])
        return _Batch(predictor, rows, cumulative_hazard)


@dataclass(eq=False)
class _Batch:
    """The curves of some rows. A scorer reads each in turn at the same times, so that is shared."""

    predictor: Predictor
    rows: Sifted
    cumulative_hazard: bool
    _last: tuple[bytes, int, Floats] = field(default_factory=lambda: (b"", -1, np.zeros((0, 0))))

    def read(self, times: Floats, first: int = 0, count: int | None = None) -> Floats:
        """Rows x times, of all rows or of `count` from the `first`."""
        points, kept, size, _ = self.rows
        size = size if count is None else min(count, size - first)
        own = np.arange(*np.searchsorted(kept, [first, first + size]))
        part = Sifted(
            points.take(own) if points and len(own) else None, kept[own] - first, size, []
        )
        survival = self.predictor.probabilities(part, times)[..., 0]
        with np.errstate(divide="ignore"):
            return np.ascontiguousarray(
                0 - np.log(survival) if self.cumulative_hazard else survival
            )

    def of_row(self, row: int, times: Floats) -> Floats:
        key, first, values = self._last
        if key != times.tobytes() or not first <= row < first + len(values):
            count = _ROWS_AT_ONCE if key == times.tobytes() else 1
            _, first, values = self._last = times.tobytes(), row, self.read(times, row, count)
        return np.array(values[row - first])

    def curves(self, times: Floats, as_array: bool) -> NDArray[Any]:
        if as_array:
            return self.read(times)
        each = (_Curve(self, row, times) for row in range(self.rows.size))
        return np.fromiter(each, object, self.rows.size)


@dataclass(frozen=True, eq=False, repr=False)
class _Curve:
    """Like scikit-survival's StepFunction, but with the model's own value at any time."""

    _batch: _Batch
    _row: int
    x: Floats

    @property
    def y(self) -> Floats:
        return self._batch.of_row(self._row, self.x)

    @property
    def domain(self) -> tuple[float, float]:
        return min(0.0, float(self.x[0])), float(self.x[-1])

    def __call__(self, times: ArrayLike) -> Any:
        values = self._batch.of_row(self._row, check_numbers("times", times))
        return values if np.ndim(times) else values[0]

    def __repr__(self) -> str:
        return f"<{'cumulative hazard' if self._batch.cumulative_hazard else 'survival'} curve>"


def _outcomes(y: Any, size: int) -> tuple[Bools, Floats]:
    names = list(y.columns) if hasattr(y, "columns") else getattr(y, "dtype", np.dtype(float)).names
    parts = sorted((np.asarray(y[name]) for name in names or ()), key=lambda a: a.dtype != bool)
    if len(parts) != 2 or parts[0].dtype != bool or parts[1].dtype.kind not in "iuf":
        # scikit-learn's checks ask for these words.
        absent = "fit requires y to be passed, but the target y is None"
        raise InputError(
            f"{absent if y is None else f'y is {shown(y)}'}. "
            "Give a structured array of a Boolean event indicator and a time, as "
            "from np.rec.fromarrays([status == 1, time]) or sksurv.util.Surv.from_arrays."
        )
    if parts[0].shape != (size,):
        raise InputError(f"X has {counted(size, 'row')} and y has {len(y):,}. Give one for each.")
    if not np.isfinite(time := parts[1].astype(np.float64)).all():
        raise InputError("y has a time that is missing or infinite. Leave those rows out.")
    return parts[0], time


def _unused(name: str, rows: pd.DataFrame) -> str:
    return _unused(f"{name}_", rows) if name in rows.columns else name
