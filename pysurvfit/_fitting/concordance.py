"""From a call of concordance to its result: of a formula's numbers, or of models' predictions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._errors import InputError, counted, listed, shown, warn
from .._estimators.cox.parameters import linear_predictor
from .._estimators.cox.risk_sets import RiskSets
from .._estimators.parametric.distributions.location_scale import LocationScale
from .._formula.call_reader import CallReader, argument_node
from .._formula.column import Column
from .._formula.evaluate import Evaluator
from .._formula.model.outcome import read_like
from .._formula.model_frame import ModelFrame, usable_rows
from .._formula.prepare import prepare
from .._formula.syntax import name_node
from .._formula.user_data import UserData, read_column
from .._inference.concordance import pairs_with_influence, time_weights
from .._ordering import merge_near_ties
from .._parallel import Run
from .._results.cox.model import CoxModel
from .._results.parametric.model import SurvRegModel
from .._results.regression.concordance import Concordance
from .._results.result import About
from .._sample import IntervalSample, Sample
from .._types import Floats, Ints, sum_by
from .regression import describe_regression, read_regression
from .request import written

type Model = CoxModel | SurvRegModel

_TITLES = {
    "n": "Harrell's concordance",
    "S": "Concordance with Peto's weights, by the survival probability",
    "S/G": "Uno's concordance, with inverse probability of censoring weights",
    "n/G2": "Uno's concordance, with inverse probability of censoring weights",
    "I": "Concordance with the same weight for each event",
}
_HIGHER_RISK = "the higher risk. 0.5 is a coin's"
_OPTIMISTIC = (
    "The models are judged on the rows that they were fitted to, which favours the larger. For a "
    "fair test give newdata, or use score."
)


class PairWeighting(NamedTuple):
    """Which pairs count, and how much."""

    timewt: str = "n"
    ymin: float | None = None
    ymax: float | None = None

    @property
    def written(self) -> dict[str, Any]:
        return self._asdict() | {"timewt": None if self.timewt == "n" else self.timewt}

    def estimand(self, right_order: str) -> str:
        until = "" if self.ymax is None else f", by time {shown(self.ymax)}"
        since = "" if self.ymin is None else f" Earlier times count as {shown(self.ymin)}."
        return (
            f"{_TITLES[self.timewt]}: of the pairs in which one subject is known to fail "
            f"first{until}, the proportion in which it has {right_order}.{since}"
        )


class _Ranking(NamedTuple):
    """A prediction for a sample, and where its rows stood among the user's."""

    sample: Sample
    risk: Floats
    places: Ints


def _sets_of(sample: Sample, weighting: PairWeighting) -> RiskSets:
    if sample.start is not None and weighting.timewt in ("S/G", "n/G2"):
        raise InputError(
            f"timewt={weighting.timewt!r} needs the distribution of the censoring times, which "
            "Surv(start, stop, status) does not show. Use timewt='n', 'S' or 'I'."
        )
    if weighting.ymin is not None:
        sample = replace(sample, time=np.maximum(sample.time, weighting.ymin))
    return RiskSets(sample)


def _measure(
    rankings: dict[str, _Ranking], weighting: PairWeighting, about: About, several: bool
) -> Concordance:
    """The rankings are of the same rows, but each may have its own strata."""
    pairs, influences = {}, []
    for name, (sample, risk, places) in rankings.items():
        sets = _sets_of(sample, weighting)
        timewt = time_weights(sets, weighting.timewt, weighting.ymax)
        pairs[name], influence = pairs_with_influence(sets, risk, Run(), timewt)
        units = places if sample.cluster is None else sample.cluster
        influences.append(sum_by(units, influence, 0))
    if any(np.isnan(own.concordance) for own in pairs.values()):
        message = "No subject is known to outlive another's event, so the concordance is NaN."
        warn(message + " Check ymin and ymax." * (weighting[1:] != (None, None)))
    return Concordance(about, pairs, np.inner(influences, influences), len(risk), several)


def of_formula(
    reader: CallReader, reverse: bool, rows: dict[str, Any], timefix: bool, weighting: PairWeighting
) -> Concordance:
    """`rows` has the weights, cluster, subset and na_action."""
    extras = {name: rows[name] for name in ("weights", "cluster")}
    found = read_regression(reader, extras, rows["subset"], rows["na_action"], timefix, Run())
    x, design = found.sample.covariates, found.spec.design
    if x is None or not 0 < len(design.names) == len(design.spans) or found.spec.offsets:
        raise InputError(
            f"concordance takes terms of one number each, and {reader.formula!r} makes "
            f"{counted(len(design.names), 'column')} from {counted(len(design.spans), 'term')}"
            f"{', and has an offset' * bool(found.spec.offsets)}. Give it the model from coxph."
        )
    rankings = {
        name: _Ranking(found.sample, x[:, j] * (1 if reverse else -1), found.rows)
        for j, name in enumerate(design.names)
    }
    given = {"reverse": reverse or None, "subset": rows["subset"], **extras, **weighting.written}
    call, several = written("concordance", given, reader.formula), len(rankings) > 1
    order = f"the {'higher' if reverse else 'lower'} {'value' if several else design.names[0]}"
    estimand = weighting.estimand(order)
    about = describe_regression(found.frame, found.spec, call, "concordance", estimand)
    return _measure(rankings, weighting, about, several)


def named_models(given: object) -> dict[str, Model]:
    """Those of a list are named by their terms."""
    several = isinstance(given, list | tuple | Mapping)
    models: Any = given if several else [given]
    if not models:
        raise InputError("There are no models. Give one from coxph or survreg, or a list of them.")
    for model in models.values() if isinstance(models, Mapping) else models:
        if not isinstance(model, CoxModel | SurvRegModel):
            raise TypeError(
                f"The model is a {type(model).__name__}. Give a model of one kind of event from "
                "coxph or survreg, or put any other predictions in a formula."
            )
    if isinstance(models, Mapping):
        return {str(name): model for name, model in models.items()}
    kinds = len({model.method for model in models}) > 1
    names = [
        f"{f'{model.method} ' * kinds}~ {' + '.join(model._spec.design.formula.labels) or 1}"
        for model in models
    ]
    if len(set(names)) < len(names):
        names = [f"{place}: {name}" for place, name in enumerate(names, 1)]
    return dict(zip(names, models, strict=True))


def _risk(model: Model, x: Floats, offset: Floats | None) -> Floats:
    """For a centred design. A parametric model's linear predictor may be that of the time."""
    longer = isinstance(model, SurvRegModel) and isinstance(model._distribution, LocationScale)
    return linear_predictor(x, model._estimates.coef, offset) * (-1 if longer else 1)


def _require_order(model: Model) -> None:
    if terms := model._spec.design.time_terms:
        raise InputError(
            f"With {terms[0].text} the risks change over time, and there is only "
            "concordance(model) with no other argument. Cut the follow-up with surv_split."
        )
    if model._rows is not None and isinstance(model._sample, IntervalSample):
        raise InputError(
            "concordance needs exact or right-censored times, and this model's are left- or "
            "interval-censored. Compare such models by their aic."
        )


def _fitted(model: Model, cluster: Any) -> _Ranking:
    rows, sample = model._user_rows("concordance"), model._sample
    x = sample.covariates
    assert x is not None
    if isinstance(model, SurvRegModel) and sample.start is None:
        # Its likelihood had no need to merge near ties.
        sample = replace(sample, time=merge_near_ties(sample.time))
    if cluster is not None:
        sample = replace(sample, cluster=_clusters(cluster, rows.index, rows.places))
    return _Ranking(sample, _risk(model, x, sample.offset), rows.places)


def _clusters(cluster: Any, index: Any, places: Ints) -> Ints:
    aligned = not isinstance(cluster, pd.Series) or cluster.index.equals(index)
    if isinstance(cluster, str) or np.shape(cluster) != (len(index),) or not aligned:
        raise InputError(
            f"Without newdata, cluster needs a value for each of the {len(index):,} rows that the "
            "model was given, in their order. Pass the column itself, or fit with cluster=."
        )
    column = read_column(cluster, "cluster").take(places)
    if (gaps := column.missing()) is not None and gaps.any():
        raise InputError(
            f"cluster is missing in {counted(int(gaps.sum()), 'fitted row')}. Fill it in."
        )
    return column.as_factor().values.astype(np.intp)


def _aligned(rankings: dict[str, _Ranking]) -> dict[str, _Ranking]:
    """With each cluster under one number, once the rows are found to be the same."""

    def outcomes(ranking: _Ranking) -> Floats:
        sample, _, places = ranking
        start = sample.time if sample.start is None else sample.start
        columns = places, sample.time, start, sample.event, sample.mass
        return np.array(columns, np.float64)[:, np.argsort(places)]

    (name, first), *others = rankings.items()
    for label, other in others:
        same = len(other.places) == len(first.places)
        if not (same and np.allclose(outcomes(other), outcomes(first), rtol=1e-7, atol=0)):
            sizes = f" (they have {len(first.places):,} and {len(other.places):,} rows)"
            raise InputError(
                f"{name!r} and {label!r} differ in their rows, response or weights"
                f"{sizes * (not same)}, so their concordances cannot be compared. Fit them to the "
                "same complete rows, or give newdata."
            )
    units = {}
    for label, (sample, _, places) in rankings.items():
        if sample.cluster is not None:
            units[label] = np.zeros(places.max() + 1, np.intp)
            units[label][np.sort(places)] = pd.factorize(sample.cluster[np.argsort(places)])[0]
    if not units:
        return rankings
    shared = next(iter(units.values()))
    if not all(np.array_equal(own, shared) for own in units.values()):
        raise InputError(f"{listed(units)} differ in their clusters. Choose them with cluster=.")
    return {
        label: own._replace(sample=replace(own.sample, cluster=shared[own.places]))
        for label, own in rankings.items()
    }


def _new_rows(
    model: Model, newdata: Any, risks: list[Column], rows: dict[str, Any], timefix: bool
) -> ModelFrame:
    """Its outcomes and strata, where every model has a prediction."""
    if model._origin is None:
        raise InputError(
            "A model that was loaded from a file, or fitted by clogit or to a lazy frame, cannot "
            "read the outcomes of new rows. Put model.predict(newdata) in a formula."
        )
    frame, table = read_like(model._origin.source, newdata), UserData(newdata, "newdata")
    whole, evaluator = frame.transforms.replay(frame.transforms.inputs), Evaluator(table, None)
    if isinstance(newdata, pd.DataFrame):
        evaluator.aligner.check_index("newdata", newdata.index)
    given = {
        name: evaluator.column(argument_node(value, table)).without_blanks()
        if isinstance(value, str)
        else evaluator.read(value, name)
        for name in ("weights", "cluster", "subset")
        if (value := rows[name]) is not None
    }
    for name, column in given.items():
        if len(column) != len(frame) or (name == "subset" and column.kind != "logical"):
            kind = "TRUE or FALSE" if name == "subset" else "a value"
            raise InputError(f"{name} needs {kind} for each of newdata's {len(frame):,} rows.")
    variables = {node: whole.column(node) for node in model._spec.strata}
    variables |= {name_node(column.label): column for column in risks}
    chosen = given.pop("subset", None)
    frame = replace(frame, variables=variables, extras=given)
    return usable_rows(frame, chosen, rows["na_action"], timefix).with_weight()


def _on_new_rows(
    models: dict[str, Model], newdata: Any, rows: dict[str, Any], timefix: bool
) -> tuple[dict[str, _Ranking], int]:
    """With the number of rows that were dropped."""
    risks, rankings = {}, {}
    for name, model in models.items():
        spec = model._spec
        # New rows may be in new strata, unless the coefficients differ by stratum.
        spec = spec if spec.stratum_factors else replace(spec, strata=())
        points = spec.padded(spec.rows(newdata, only_missing=True))
        risk = _risk(model, points.x - model._centre, points.offset)
        risks[name] = Column(f"the prediction of {name}", "number", risk)
    for name, model in models.items():
        frame = _new_rows(model, newdata, list(risks.values()), rows, timefix)
        prepared = prepare(frame, model._spec.strata, timefix)
        places = frame.positions()[prepared.rows]
        rankings[name] = _Ranking(prepared.sample, risks[name].values[places], places)
    return rankings, frame.n_dropped


def of_models(
    given: Any, newdata: Any, rows: dict[str, Any], timefix: bool, weighting: PairWeighting
) -> Concordance:
    models, several = named_models(given), isinstance(given, list | tuple | Mapping)
    name, first = next(iter(models.items()))
    arguments = {"newdata": newdata, **rows, **weighting.written, "na_action": None}
    subject = "..." if several else first._about.call
    call = written("concordance", arguments, "").replace('""', subject, 1)
    about = replace(first._about, call=call, estimand=weighting.estimand(_HIGHER_RISK), notes=())
    if isinstance(given, CoxModel) and all(value is None for value in arguments.values()):
        pairs = given._pairs
        return Concordance(about, {name: pairs}, np.array([[pairs.std_err**2]]), given.n)
    for model in models.values():
        _require_order(model)
    notes = []
    if newdata is None:
        rankings = {name: _fitted(model, rows["cluster"]) for name, model in models.items()}
        notes += [_OPTIMISTIC] * (len(models) > 1)
    else:
        rankings, dropped = _on_new_rows(models, newdata, rows, timefix)
        about = replace(about, n_dropped=dropped)
        samples = [model._sample for model in models.values() if model._rows is not None]
        notes += [
            f"As in R, the fit's {name} argument does not carry over to newdata: give {name}=."
            for name in ("weights", "cluster")
            if rows[name] is None and any(getattr(own, name) is not None for own in samples)
        ]
    return _measure(_aligned(rankings), weighting, replace(about, notes=tuple(notes)), several)
