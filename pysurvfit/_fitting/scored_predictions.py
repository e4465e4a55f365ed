"""What a fit predicts for the rows that are scored."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._estimators.prediction import LIFETIME, GroupParameters
from .._formula.model.specification import Specification
from .._formula.model_frame import ModelFrame
from .._inference.scores import Survival
from .._results.curves import Curves
from .._results.prediction import Predictor, Predicts
from .._results.result import Result, Warnings
from .._results.states.groups import StateGroups
from .._results.states.probabilities import StateProbabilities
from .._sample import Points
from .._types import Floats, Ints


class Prediction:
    """Of one fit, which was `fitted` to one frame, for the rows of another."""

    def __init__(
        self, fit: Result, fitted: ModelFrame | None, frame: ModelFrame, state: str | None
    ) -> None:
        self._predictor = fit._predictor if isinstance(fit, Predicts) else _by_group(fit, fitted)
        spec, start = self._predictor.spec, frame.responses[0].start
        self._state = None if state is None else self._predictor.parameters.states.index(state)
        given = {node: frame.transforms.inputs[node] for node in (*spec.needs, *spec.group_inputs)}
        with Warnings(quiet=True):
            self._rows = spec.sift(given, None if spec.strata else np.zeros(len(frame), np.intp))
        #: Why no row can be predicted; "" if some can.
        self.refusal = " ".join(self._rows.reasons) if self._rows.points is None else ""
        self._entry = None if start is None else start.values.astype(np.float64)
        if state is not None and start is not None and not start.values.any():
            # All are at the outset, in whichever state the fit starts them.
            self._entry = None

    def __call__(self, times: Floats) -> Floats:
        """P(T > t), or that of being outside the state, given survival to the row's entry.

        It is times x rows, and NaN where there is no answer.
        """
        # That a curve rests on few rows shows in its score.
        with Warnings(quiet=True):
            found = self._predictor.probabilities(self._rows, times, self._entry)
        spared = found[..., 0] if self._state is None else 1 - found[..., self._state]
        return np.ascontiguousarray(spared.T).clip(0, 1)


def _by_group(fit: Result, fitted: ModelFrame | None) -> Predictor:
    assert isinstance(fit, Curves | StateProbabilities)
    assert fitted is not None
    groups, states = fit._groups, LIFETIME
    if isinstance(groups, StateGroups):
        states = groups.keys[-1].levels
        groups = groups.without_state.take(range(len(groups) // len(states)))
    nodes = {column.label: node for node, column in fitted.variables.items()}
    strata = tuple(nodes[key.label] for key in groups.keys)
    spec = Specification.of(fitted.transforms, [], strata, groups=groups)
    kind = GroupParameters if isinstance(fit, Curves) else _GroupStates
    return Predictor(spec, kind(fit._curves, states))


class _GroupStates(GroupParameters):
    """The curves are those of all groups for the first state, then for the second, and so on."""

    def probabilities(self, points: Points, times: Floats) -> Floats:
        count = len(self.curves) // len(self.states)
        each = [replace(points, group=points.group + k * count) for k in range(len(self.states))]
        return np.stack([GroupParameters.probabilities(self, p, times)[..., 0] for p in each], -1)


class FoldPredictions:
    """The predictions of all folds, each for its own rows."""

    def __init__(self, parts: Sequence[Survival], rows: Sequence[Ints]) -> None:
        self._parts = list(zip(parts, rows, strict=True))

    def __call__(self, times: Floats) -> Floats:
        surv = np.empty((len(times), sum(len(rows) for _, rows in self._parts)))
        for prediction, rows in self._parts:
            surv[:, rows] = prediction(times)
        return surv
