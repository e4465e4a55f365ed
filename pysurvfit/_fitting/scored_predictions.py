"""What a fit predicts for the rows that are scored."""

from collections.abc import Sequence

import numpy as np

from .._estimators.prediction import GroupParameters
from .._formula.model.specification import Specification
from .._formula.model_frame import ModelFrame
from .._results.curves import Curves
from .._results.prediction import Predictor, Predicts
from .._results.result import Result, Warnings
from .._types import Floats, Ints


class Prediction:
    """Of one fit, which was `fitted` to one frame, for the rows of another."""

    def __init__(self, fit: Result, fitted: ModelFrame, frame: ModelFrame) -> None:
        self._predictor = fit._predictor if isinstance(fit, Predicts) else _by_group(fit, fitted)
        spec, start = self._predictor.spec, frame.responses[0].start
        given = {node: frame.transforms.inputs[node] for node in spec.needs}
        self._rows = spec.sift(given, None if spec.strata else np.zeros(len(frame), np.intp))
        self._entry = None if start is None else start.values.astype(np.float64)

    def __call__(self, times: Floats) -> Floats:
        """P(T > t), given survival to the row's entry: times x rows, and NaN for no answer."""
        # That a curve rests on few rows shows in its score.
        with Warnings(quiet=True):
            found = self._predictor.probabilities(self._rows, times, self._entry)
        return np.ascontiguousarray(found[..., 0].T).clip(0, 1)


def _by_group(fit: Result, fitted: ModelFrame) -> Predictor:
    assert isinstance(fit, Curves)
    nodes = {column.label: node for node, column in fitted.variables.items()}
    strata = tuple(nodes[key.label] for key in fit._groups.keys)
    spec = Specification.of(fitted.transforms, [], strata, groups=fit._groups)
    return Predictor(spec, GroupParameters(fit._curves))


class FoldPredictions:
    """The predictions of all folds, each for its own rows."""

    def __init__(self, parts: Sequence[Prediction], rows: Sequence[Ints]) -> None:
        self._parts = list(zip(parts, rows, strict=True))

    def __call__(self, times: Floats) -> Floats:
        surv = np.empty((len(times), sum(len(rows) for _, rows in self._parts)))
        for prediction, rows in self._parts:
            surv[:, rows] = prediction(times)
        return surv
