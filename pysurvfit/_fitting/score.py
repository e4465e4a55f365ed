"""From fits to their scores: on new rows, or by refitting them without each fold."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, counted, muted, warn
from .._formula.model.outcome import complete, with_known_outcome
from .._formula.model_frame import ModelFrame
from .._formula.saved_rows import SavedRows
from .._inference.outcomes import Outcomes, StateOutcomes
from .._inference.scores import Survival, scores
from .._parallel import Run
from .._results.result import About, Origin, Result, Warnings
from .._results.score import Score
from .._types import Bools, Floats, Ints
from .scored_fits import ScoredFit, choose_state, read_fits
from .scored_functions import Function, FunctionPrediction, Target, as_table
from .scored_predictions import FoldPredictions, Prediction
from .scored_rows import Frames, ScoredRows, same_outcomes, scored_rows, shared_rows

_OF_SURVIVAL = (
    "brier is the mean squared error of the predicted survival probability. gain, the index of "
    "prediction accuracy, is the proportion by which it is below that of Kaplan-Meier without "
    "covariates. auc is the probability that, of two subjects, the one with the event by then had "
    "the lower curve."
)
_OF_A_STATE = (
    "brier is the mean squared error of the state's predicted probability. gain, the index of "
    "prediction accuracy, is the proportion by which it is below that without covariates. auc is "
    "the probability that a subject in the state had a higher prediction than one in any other."
)


def fit_score(
    given: Any, data: Any, times: Any, state: Any, folds: int | None, run: Run, call: str
) -> Score:
    """`folds` is None if there are `data`."""
    keys, entries = read_fits(given, refitted=data is None)
    fits = {name: own for name, own in entries.items() if isinstance(own, ScoredFit)}
    first = next(iter(fits.values())).result
    asked = None if times is None else np.sort(first._times("times", times))
    known, labels = _known_rows(fits, data)
    frames = shared_rows(known, labels)
    readers = [fit.outcome for fit in fits.values()]
    timefix, sampling = all(r.timefix for r in readers), any(r.sampling for r in readers)
    target = choose_state(state, fits, frames)
    scored = scored_rows(frames, folds, run.seed, timefix, sampling, target)
    chosen = None if target is None else target.name
    outcomes = Outcomes(scored.sample)
    if not len(outcomes.events[0]):
        of_state = f" of the state {chosen!r}" * bool(chosen)
        raise InputError(
            f"The scored rows have no events{of_state}, so there is nothing to predict."
        )
    at = outcomes.usual_times() if asked is None else asked
    outcomes.check_times("times", at)
    _question_later_rows(frames)

    scoring = _Scoring(fits, frames, scored, outcomes, chosen, data, run)
    predictors = [
        scoring.of_fit(name, own)
        if isinstance(own, ScoredFit)
        else scoring.of_function(name, own, at)
        for name, own in entries.items()
    ]
    found = scores(outcomes, predictors, at)
    notes = [
        *_row_notes(known, frames, scored, first._about),
        *_gap_notes(list(entries), scored, found.unpredicted),
        *_fit_notes({name: fit.result for name, fit in fits.items()}),
    ]
    about = About(
        call,
        "score",
        _OF_SURVIVAL if chosen is None else _OF_A_STATE,
        max(frame.n_dropped for frame in known.values()),
        first._about.time_label,
        notes=tuple(notes),
        days=first._about.days,
    )
    rows = round(_count(scored, np.ones(len(scored.rows), bool)))
    return Score(about, keys, at, found, outcomes, predictors, rows, chosen)


def _known_rows(fits: Mapping[str, ScoredFit], data: Any) -> tuple[Frames, dict[str, Any]]:
    """Each fit's rows whose outcome is known, and their labels."""
    known, labels = {}, {}
    for name, fit in fits.items():
        # What there was to say of a fit's own rows was said when it was fitted.
        hushed = Warnings(quiet=True) if data is None else nullcontext()
        with _blaming(f"The fit {name} cannot be scored."), hushed:
            frame = fit.rows(data)
            if frame.responses[0].kind != "states":
                frame.responses[0].require_lifetimes()
            known[name] = with_known_outcome(replace(frame, n_dropped=0), fit.outcome.timefix)
        positions = known[name].positions()
        origin = fit.origin if data is None else None
        labels[name] = pd.Index(positions) if origin is None else origin.source.labels(positions)
    return known, labels


@contextmanager
def _blaming(who: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{who} {error}") from None


def _fitted_rows(origin: Origin) -> ModelFrame:
    frame = origin.source.frame
    with Warnings(quiet=True):
        return with_known_outcome(frame.take(complete(frame)), origin.source.timefix)


@dataclass(frozen=True, eq=False)
class _Scoring:
    """Makes each entry's predictions for the scored rows."""

    fits: Mapping[str, ScoredFit]
    frames: Frames
    scored: ScoredRows
    outcomes: Outcomes
    state: str | None
    data: Any
    run: Run

    def of_fit(self, name: str, fit: ScoredFit) -> Survival:
        frame = self.frames[name]
        if self.data is None:
            assert fit.origin is not None
            return self._cross_validated(name, fit.origin)
        fitted = None if fit.origin is None else _fitted_rows(fit.origin)
        _question_new_rows(name, frame, fit, fitted)
        prediction = Prediction(fit.result, fitted, frame.at(self.scored.rows), self.state)
        if prediction.refusal:
            raise InputError(f"The fit {name} can predict no row of data. {prediction.refusal}")
        return prediction

    def _cross_validated(self, name: str, origin: Origin) -> FoldPredictions:
        frame, folds, heard = self.frames[name], self.outcomes.folds, Counter[str]()

        def predict(fold: int) -> Prediction:
            training = self.scored.training(frame, fold)
            training = training.take(complete(training))
            who = f"The fit {name} fails without the rows of fold {fold + 1}"
            with _blaming(f"{who}; more folds would keep more."), Warnings(quiet=True) as raised:
                if len(training) == 0:
                    raise InputError("No complete row is left.")
                fit = origin.refit(training, replace(self.run, progress=False))
            heard.update(raised.messages)
            return Prediction(fit, training, frame.at(self.scored.rows[folds[fold]]), self.state)

        parts = list(self.run.in_turn(predict, range(len(folds)), f"Refitting {name}"))
        if heard:
            message, count = heard.most_common(1)[0]
            others = f" ({counted(len(heard) - 1, 'other warning')} too)" * (len(heard) > 1)
            warn(f"The fit {name} warned in {count} of {len(parts)} folds{others}: {message}")
        return FoldPredictions(parts, folds)

    def of_function(self, name: str, function: Function, times: Floats) -> Survival:
        sample, folds = self.scored.sample, self.outcomes.folds
        target = Target(self.state, isinstance(sample, StateOutcomes) and sample.stays is not None)

        def predict(fold: int) -> FunctionPrediction:
            entry = None if sample.start is None else sample.start[folds[fold]]
            made = FunctionPrediction(name, function, *self._tables(fold), entry, target)
            # It is trained once, for all times together.
            made(np.unique(times))
            return made

        parts = list(self.run.in_turn(predict, range(len(folds)), f"Calling {name}"))
        return FoldPredictions(parts, folds)

    def _tables(self, fold: int) -> tuple[tuple[Any, Any], int, Ints]:
        """The training and test rows; how many the latter are, and which of them are scored."""
        sources = {name: f.origin.source for name, f in self.fits.items() if f.origin is not None}
        rows, first = self.scored.rows[self.outcomes.folds[fold]], next(iter(self.frames.values()))
        if self.data is not None:
            with muted():
                size = len(next(iter(self.fits.values())).rows(self.data))
            return (_fitted_table(sources), self.data), size, first.positions()[rows]
        train = as_table(
            (own, self.scored.training(self.frames[name], fold)) for name, own in sources.items()
        )
        test = as_table((own, self.frames[name].at(rows)) for name, own in sources.items())
        return (
            (train, test),
            len(rows),
            np.argsort(np.argsort(first.positions()[rows], kind="stable")),
        )


def _fitted_table(sources: Mapping[str, SavedRows]) -> pd.DataFrame | None:
    """The first fit's rows, with the columns of any others that have the same rows."""
    with Warnings(quiet=True):
        parts = [(own, with_known_outcome(own.frame, own.timefix)) for own in sources.values()]
    if not parts or parts[0][0].counted:
        return None
    labels = [source.labels(frame.positions()) for source, frame in parts]
    return as_table(
        part
        for part, own in zip(parts, labels, strict=True)
        if own.equals(labels[0]) and same_outcomes(part[1], parts[0][1])
    )


def _question_later_rows(frames: Frames) -> None:
    if all(f.responses[0].start is not None and "id" not in f.extras for f in frames.values()):
        warn(
            "Start-stop rows are scored without id=, so each counts as a subject of its own. If a "
            "subject has several, the later covariates leak the outcome, and the scores are far "
            "too good. Fit with id=; if each row is a subject, number them."
        )


def _question_new_rows(
    name: str, frame: ModelFrame, fit: ScoredFit, fitted: ModelFrame | None
) -> None:
    status = frame.responses[0].status
    censored = fitted is None or not fitted.responses[0].status.values.all()
    if status.values.all() and censored and fit.outcome.states is None:
        warn(
            f"Every row of data is read as an event. If {status.label!r} is coded 1/2 and these "
            "rows are all censored, there is nothing to score."
        )
    for argument, column in fit.outcome.arguments.items():
        if argument not in frame.extras:
            warn(
                f"The fit {name} has {argument}=, but data has no column {column!r}, so its rows "
                "are scored without."
            )


def _count(scored: ScoredRows, chosen: Bools) -> float:
    """A whole weight is that many rows."""
    sample = scored.sample
    return float(sample.counts[chosen].sum() if sample.clusters is None else chosen.sum())


def _row_notes(known: Frames, frames: Frames, scored: ScoredRows, about: About) -> Iterator[str]:
    sample, first = scored.sample, next(iter(frames.values()))
    if max(map(len, known.values())) > len(first):
        yield f"The fits were given different rows. Only the {len(first):,} in all are used."
    if (weights := first.weights()) is not None:
        split = sample.cell is not None and sample.whole and sample.clusters is None
        yield f"Rows are weighted by {first.extras['weights'].label}." + (
            " Whole weights count as repeated rows, which can fall in different folds. If they "
            "are sampling weights, that flatters the fits: divide them by their mean."
            * bool(split and weights.max() > 1)
        )
    if sample.cell is None:
        yield (
            "As in R, the curve without covariates is fitted to the scored rows themselves, which "
            "favours it where they are few."
        )
    if scored.joined:
        yield "A subject's adjoining rows are scored as one, from the covariates of the first."
    if sample.start is not None and np.ptp(sample.start) > 0:
        yield "Each time scores the rows that entered before it, given survival to their entry."
    if about.days:
        yield "Times are in days."


def _gap_notes(names: list[str], scored: ScoredRows, unpredicted: Bools) -> Iterator[str]:
    counts = [
        f"{counted(round(_count(scored, rows)), 'row')} for {name}"
        for name, rows in zip(names, unpredicted, strict=False)
        if rows.any()
    ]
    if counts:
        yield (
            "A row that a fit cannot predict, for a missing value, an unseen level or no data "
            f"nearby, is scored by the curve without covariates: {', '.join(counts)}."
        )


def _fit_notes(fits: Mapping[str, Result]) -> Iterator[str]:
    for name, fit in fits.items():
        if fit._about.subject:
            yield (
                f"The fit {name} aims at another target, the {fit._about.subject}, and is scored "
                "on the lifetime all the same."
            )
        elif fit._about.caveat:
            yield f"The fit {name} is {fit._about.caveat}."
