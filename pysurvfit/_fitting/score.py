"""From fits to their scores: on new rows, or by refitting them without each fold."""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import InputError, counted, needs_rows, shown, warn
from .._formula.model.scored import complete, read_like, with_known_outcome
from .._formula.model_frame import ModelFrame
from .._inference.scores import Outcomes, Survival, scores
from .._parallel import Run
from .._results.curves import Curves
from .._results.prediction import Predicts
from .._results.result import About, Origin, Result, Warnings
from .._results.score import NO_COVARIATES, Score
from .._types import Bools
from .scored_predictions import FoldPredictions, Prediction
from .scored_rows import Frames, ScoredRows, scored_rows, shared_rows

_ESTIMAND = (
    "brier is the mean squared error of the predicted survival probability. gain, the index of "
    "prediction accuracy, is the proportion by which it is below that of Kaplan-Meier without "
    "covariates. auc is the probability that, of two subjects, the one with the event by then had "
    "the lower curve."
)


def fit_score(given: Any, data: Any, times: Any, folds: int | None, run: Run, call: str) -> Score:
    """`folds` is None if there are `data`."""
    keys, fits = _named(given)
    origins = {name: _origin_of(name, fit, data is None) for name, fit in fits.items()}
    first = next(iter(fits.values()))
    asked = None if times is None else np.sort(first._times("times", times))
    known: Frames = {}
    labels = {}
    for name, (source, _) in origins.items():
        # What there was to say of a fit's own rows was said when it was fitted.
        hushed = Warnings(quiet=True) if data is None else nullcontext()
        with _blaming(f"The fit {name} cannot be scored."), hushed:
            frame = source.frame if data is None else read_like(source, data)
            frame.responses[0].require_lifetimes()
            known[name] = with_known_outcome(replace(frame, n_dropped=0), source.timefix)
        positions = known[name].positions()
        labels[name] = source.labels(positions) if data is None else pd.Index(positions)
    frames = shared_rows(known, labels)
    sources = [origin.source for origin in origins.values()]
    timefix, sampling = all(s.timefix for s in sources), any(s.sampling for s in sources)
    scored = scored_rows(frames, folds, run.seed, timefix, sampling)
    if not scored.sample.event.any():
        raise InputError("The scored rows have no events, so there is nothing to predict.")
    outcomes = Outcomes(scored.sample)
    at = outcomes.usual_times() if asked is None else asked
    outcomes.check_times("times", at)

    predictors: list[Survival] = []
    for name, origin in origins.items():
        if data is None:
            predictors.append(_cross_validated(name, origin, frames[name], scored, outcomes, run))
        else:
            fitted = _fitted_rows(origin)
            _question_new_rows(name, frames[name], fitted)
            predictors.append(Prediction(fits[name], fitted, frames[name].at(scored.rows)))
    found = scores(outcomes, predictors, at)
    notes = [
        *_row_notes(known, frames, scored, first._about),
        *_fit_notes(fits, scored, found.unpredicted),
    ]
    about = About(
        call,
        "score",
        _ESTIMAND,
        max(frame.n_dropped for frame in known.values()),
        first._about.time_label,
        notes=tuple(notes),
        days=first._about.days,
    )
    rows = round(_count(scored, np.ones(len(scored.rows), bool)))
    return Score(about, keys, at, found, outcomes, predictors, rows)


def _named(given: Any) -> tuple[list[Hashable], dict[str, Result]]:
    """The user's keys, and the fits by the names that messages give them."""
    fits = {given.method: given} if isinstance(given, Result) else given
    if not isinstance(fits, Mapping) or not all(isinstance(fit, Result) for fit in fits.values()):
        raise TypeError(
            f"fits is {shown(given)}. Give a result of survfit or coxph, or a dict of them by "
            "name, such as {'kernel': fit, 'Cox': model}."
        )
    if not fits:
        raise InputError("fits is empty. Give a fit, or a dict of them by name.")
    if NO_COVARIATES in fits:
        raise InputError(
            f"The name {NO_COVARIATES!r} is taken by the table's last row. Use another."
        )
    return list(fits), {repr(key): fit for key, fit in fits.items()}


def _origin_of(name: str, fit: Result, refitted: bool) -> Origin:
    origin, problem = fit._origin, ""
    if fit._about.summed:
        raise needs_rows("score")
    if origin is None or not isinstance(fit, Curves | Predicts):
        problem = (
            "it is not a whole fit of one lifetime's survival. Give what survfit or coxph returns "
            "for right-censored times and one kind of event, not a part of it or its curves at "
            "some point"
        )
    elif isinstance(fit, Curves) and fit._curves[0].sample.start_time is not None:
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
    return origin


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


def _cross_validated(
    name: str, origin: Origin, frame: ModelFrame, scored: ScoredRows, outcomes: Outcomes, run: Run
) -> FoldPredictions:
    heard: Counter[str] = Counter()

    def predict(fold: int) -> Prediction:
        training = scored.training(frame, fold)
        training = training.take(complete(training))
        who = (
            f"The fit {name} fails without the rows of fold {fold + 1}; more folds would keep more."
        )
        with _blaming(who), Warnings(quiet=True) as raised:
            if len(training) == 0:
                raise InputError("No complete row is left.")
            fit = origin.refit(training, replace(run, progress=False))
        heard.update(raised.messages)
        return Prediction(fit, training, frame.at(scored.rows[outcomes.folds[fold]]))

    parts = list(run.in_turn(predict, range(len(outcomes.folds)), f"Refitting {name}"))
    if heard:
        message, count = heard.most_common(1)[0]
        others = f" ({counted(len(heard) - 1, 'other warning')} too)" * (len(heard) > 1)
        warn(f"The fit {name} warned in {count} of {len(parts)} folds{others}: {message}")
    return FoldPredictions(parts, outcomes.folds)


def _question_new_rows(name: str, frame: ModelFrame, fitted: ModelFrame) -> None:
    status = frame.responses[0].status
    if status.values.all() and not fitted.responses[0].status.values.all():
        warn(
            f"Every row of data is read as an event. If {status.label!r} is coded 1/2 and these "
            "rows are all censored, there is nothing to score."
        )
    for argument in ("weights", "id", "cluster"):
        if argument in fitted.extras and argument not in frame.extras:
            warn(
                f"The fit {name} has {argument}=, but data has no column "
                f"{fitted.extras[argument].label!r}, so its rows are scored without."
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


def _fit_notes(fits: Mapping[str, Result], scored: ScoredRows, unpredicted: Bools) -> Iterator[str]:
    counts = [
        f"{counted(round(_count(scored, rows)), 'row')} for {name}"
        for name, rows in zip(fits, unpredicted, strict=False)
        if rows.any()
    ]
    if counts:
        yield (
            "A row that a fit cannot predict, for a missing value, an unseen level or no data "
            f"nearby, is scored by the curve without covariates: {', '.join(counts)}."
        )
    for name, fit in fits.items():
        if fit._about.subject:
            yield (
                f"The fit {name} aims at another target, the {fit._about.subject}, and is scored "
                "on the lifetime all the same."
            )
        elif fit._about.caveat:
            yield f"The fit {name} is {fit._about.caveat}."
