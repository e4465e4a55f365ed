"""What `score` was given: fits and functions by name, and the state to score."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from .._errors import InputError, check_choice, listed, needs_rows, shown
from .._estimators.prediction import LIFETIME
from .._formula.column import value_name
from .._formula.model.outcome import OutcomeReader, read_like
from .._formula.model_frame import ModelFrame
from .._formula.states import stated_origins
from .._results.cox.fine_gray import FineGrayModel
from .._results.cox.multistate.model import MultiStateCoxModel
from .._results.curves import Curves
from .._results.prediction import Predicts
from .._results.result import Origin, Result
from .._results.saving import Saveable
from .._results.score import NO_COVARIATES
from .._results.states.probabilities import StateProbabilities
from .scored_functions import Function
from .scored_rows import Frames, ScoredState, with_links


@dataclass(frozen=True, eq=False)
class ScoredFit:
    result: Result
    #: None for a loaded model.
    origin: Origin | None
    outcome: OutcomeReader

    def rows(self, data: Any) -> ModelFrame:
        """Those of `data`, or if that is None its own."""
        if self.origin is None:
            assert isinstance(self.result, Predicts)
            spec = self.result._predictor.spec
            return self.outcome.read(data, [*spec.needs, *spec.group_inputs])
        return self.origin.source.frame if data is None else read_like(self.origin.source, data)


def read_fits(given: Any, refitted: bool) -> tuple[list[Hashable], dict[str, ScoredFit | Function]]:
    """The user's keys, and the entries by the names that messages give them."""
    fits = {given.method: given} if isinstance(given, Result) else given
    if callable(fits):
        fits = {"function": fits}
    if not isinstance(fits, Mapping) or not all(
        isinstance(fit, Result) or callable(fit) for fit in fits.values()
    ):
        raise TypeError(
            f"fits is {shown(given)}. Give a result of survfit or coxph, or a dict of them by "
            "name, such as {'kernel': fit, 'Cox': model}. Any other model goes in as a function "
            "(train, test, times)."
        )
    if not fits:
        raise InputError("fits is empty. Give a fit, or a dict of them by name.")
    if NO_COVARIATES in fits:
        raise InputError(
            f"The name {NO_COVARIATES!r} is taken by the table's last row. Use another."
        )
    if not any(isinstance(fit, Result) for fit in fits.values()):
        raise InputError(
            "fits has only functions, which do not say what the outcome and the covariates are. "
            "Add a fit to compare with, as in {'mine': function, 'Cox': coxph(formula, data)}."
        )
    return list(fits), {
        repr(key): _checked(repr(key), fit, refitted) if isinstance(fit, Result) else fit
        for key, fit in fits.items()
    }


def _checked(name: str, fit: Result, refitted: bool) -> ScoredFit:
    if isinstance(fit, Saveable) and fit._loaded:
        if refitted or fit._outcome is None:
            remedy = "Give the rows to score it on as data=." * (fit._outcome is not None)
            raise needs_rows("score", remedy, loaded=True)
        return ScoredFit(fit, None, fit._outcome)
    origin, problem = fit._origin, ""
    if fit._about.summed:
        raise needs_rows("score")
    if origin is None or not isinstance(fit, Curves | StateProbabilities | Predicts):
        problem = (
            "it is not a whole fit that predicts. Give what survfit or a regression returns for "
            "right-censored times, not a part of it or its curves at some point"
        )
    elif not isinstance(fit, Predicts) and fit._curves[0].sample.start_time is not None:
        problem = (
            "its start_time makes it conditional on surviving until then. Choose the rows with "
            "subset= instead, as in subset='time >= 30'"
        )
    elif refitted and origin.source.counted:
        problem = (
            "it saw only the counts of a lazy frame, which cannot be dealt into folds. Give the "
            "rows to score as data=, or collect the frame and fit again"
        )
    if origin is None or problem:
        raise InputError(f"The fit {name} cannot be scored: {problem}.")
    return ScoredFit(fit, origin, OutcomeReader.of(origin.source))


def choose_state(state: Any, fits: Mapping[str, ScoredFit], frames: Frames) -> ScoredState | None:
    """None for a single kind of event."""
    frame = with_links(frames)
    status = frame.responses[0].status
    if frame.responses[0].kind != "states":
        if state is not None and value_name(state) != LIFETIME[1]:
            raise InputError(
                f"state={shown(state)} needs a categorical status, and {status.label!r} is read as "
                "event or censored. Leave it out, or fit with Surv(time, factor(cause))."
            )
        return None
    causes = {n: f.result.failcode for n, f in fits.items() if isinstance(f.result, FineGrayModel)}
    if state is None:
        only = set(causes.values()) if len(causes) == len(fits) else status.level_names()[1:]
        if len(only) != 1:
            raise InputError(
                f"The status {status.label!r} is categorical, so state= must say whose risk is "
                f"scored. Choose from {listed(status.level_names()[1:])}."
            )
        (state,) = only
    states = stated_origins(status, frame.extras.get("istate")).level_names()
    chosen = check_choice("state", value_name(state), states)
    for name, cause in causes.items():
        if cause != chosen:
            raise InputError(
                f"The fit {name} is Fine and Gray's model of {cause!r}, and says nothing of "
                f"{chosen!r}. Fit it with failcode={chosen!r}."
            )
    models = (fit.result for fit in fits.values() if isinstance(fit.result, MultiStateCoxModel))
    return ScoredState(chosen, next((m.states[m._layout.entry] for m in models), None))
