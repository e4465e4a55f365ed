"""A guided fit's parameters, to and from the fields of docs/methods/model-file.md."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from ..._estimators.conditional.guided.basis import Category, Covariate, GuideBasis, Number, Ranks
from ..._estimators.conditional.guided.competing import CompetingParameters
from ..._estimators.conditional.guided.correction import INDEX, Correction
from ..._estimators.conditional.guided.grid import EXTRA_NODES, Grid
from ..._estimators.conditional.guided.guide import MOST_COLUMNS, Index
from ..._estimators.conditional.guided.missing import JointScores
from ..._estimators.conditional.guided.parameters import Baseline, GuidedParameters, Limits
from ..._estimators.conditional.guided.tabulation import MOST_NODES, kernel_levels
from ..._formula.model.covariates import KernelSpecification
from ..._storage.record import Record
from ..._types import Floats
from ..stored_counts import read_step_counts

_MOST_STATES, _MOST_KNOTS = 100, 64
# Bounds under which no later sum or product overflows.
_LARGE, _LARGEST_COVARIATE, _LARGEST_HAZARD = 1e12, 1e101, 1e38


def write_parameters(
    parameters: GuidedParameters | CompetingParameters, counts: Sequence[dict[str, Any]]
) -> dict[str, Any]:
    """`counts` are those of each hazard's steps."""
    limits = {"usual_range": {"low": parameters.limits.low, "high": parameters.limits.high}}
    if isinstance(parameters, GuidedParameters):
        return {**limits, "hazards": [_write_hazard(parameters, counts[0])]}
    causes = zip(parameters.causes.items(), counts, strict=True)
    hazards = [{"state": k, **_write_hazard(own, counted)} for (k, own), counted in causes]
    return {**limits, "states": parameters.states, "hazards": hazards}


def read_parameters(
    record: Record, spec: KernelSpecification
) -> GuidedParameters | CompetingParameters:
    usual, size = record.record("usual_range"), (len(spec.numeric),)
    limits = Limits(usual.floats("low", size), usual.floats("high", size))
    if not record.has("states"):
        return _read_hazard(record.records("hazards", 1)[0], spec, limits)
    states, hazards = tuple(record.texts("states")), record.records("hazards")
    record.require(len(set(states)) == len(states) <= _MOST_STATES, "states", "be few and distinct")
    places = [own.count("state", 1, len(states) - 1) for own in hazards]
    record.require(0 < len(places) == len(set(places)), "hazards", "be of distinct states")
    causes = {k: _read_hazard(own, spec, limits) for k, own in zip(places, hazards, strict=True)}
    return CompetingParameters(causes, states)


def read_counts(record: Record) -> tuple[dict[str, Any], ...]:
    baselines = (own.record("baseline") for own in record.records("hazards"))
    return tuple(read_step_counts(own, len(own.floats("time", (None,)))) for own in baselines)


def _write_hazard(parameters: GuidedParameters, counts: dict[str, Any]) -> dict[str, Any]:
    index, correction, baselines = parameters.index, parameters.correction, parameters.baselines
    basis = index.basis
    stored = {
        "covariates": list(map(_write_covariate, basis.covariates)),
        "missing_indicators": list(basis.flagged),
        "interactions": [{"pair": list(pair)} for pair in basis.pairs],
        "column_means": index.centre,
        "coefficients": index.coef,
        "index_ranks": _write_ranks(correction.index_ranks),
        "kernel": [
            {"direction": own, "precision": correction.precisions[own], "nodes": size}
            for own, size in zip(correction.directions, parameters.grid.shape, strict=True)
        ],
        "baseline": {
            "bounds": np.cumsum([0, *(len(own.time) for own in baselines)]),
            "time": np.concatenate([own.time for own in baselines]),
            "place": np.concatenate([own.place[1:] for own in baselines]),
            "knot_bounds": np.cumsum([0, *(len(own.table) - 1 for own in baselines)]),
            "table": np.concatenate([own.table[1:] for own in baselines]),
            **counts,
        },
    }
    if basis.joint is not None:
        stored["scores"] = {"mean": basis.joint.mean, "precision": basis.joint.precision}
    return stored


def _write_ranks(ranks: Ranks) -> dict[str, Any]:
    return {"quantiles": ranks.knots.tolist(), "ranks": ranks.shares.tolist()}


def _write_covariate(own: Covariate) -> dict[str, Any]:
    if isinstance(own, Category):
        return {"values": own.levels.tolist(), "proportions": own.shares.tolist()}
    stored = {**_write_ranks(own.ranks), "winsorised_at": own.fence, "mean": own.mean}
    expansion = {"expansion": own.expansion.tolist()} if own.expansion.size else {}
    return {**stored, "sd": own.deviation, **expansion}


def _rising(record: Record, key: str, most: int) -> Floats:
    values = record.floats(key, (None,), -_LARGEST_COVARIATE, _LARGEST_COVARIATE)
    sound = 0 < len(values) <= most and (np.diff(values) > 1e-300).all()
    record.require(sound, key, f"be from 1 to {most:,} rising numbers")
    return values


def _read_ranks(record: Record) -> Ranks:
    knots = _rising(record, "quantiles", _MOST_KNOTS)
    return Ranks(knots, record.floats("ranks", knots.shape, 0, 1))


def _read_covariate(record: Record, numeric: bool, gaps: bool) -> Covariate:
    if record.has("values") or not numeric:
        levels = _rising(record, "values", MOST_COLUMNS)
        return Category(levels, record.floats("proportions", levels.shape, 0, 1))
    low, high = record.floats("winsorised_at", (2,), -_LARGEST_COVARIATE, _LARGEST_COVARIATE)
    mean = record.number("mean", -_LARGEST_COVARIATE, _LARGEST_COVARIATE)
    deviation, reach = record.number("sd", 0), max(abs(low - mean), abs(high - mean))
    record.require(low <= high and reach < _LARGE * deviation, "sd", "suit the covariate's range")
    parts = _read_ranks(record), (low, high), mean, deviation, 0.0
    if not gaps:
        return Number(*parts)
    return Number(
        *parts, record.floats("expansion", (3, Number.shapes.shape[1] + 2), -_LARGE, _LARGE)
    )


def _read_basis(record: Record, spec: KernelSpecification) -> GuideBasis:
    numbers, gaps = len(spec.numeric), spec.keeps_missing
    given = numbers + len(spec.categorical)
    flagged = tuple(record.ints("missing_indicators", (None,), 0, given - 1).tolist())
    record.require(given and (gaps or not flagged), "missing_indicators", "suit the formula")
    stored = record.records("covariates", given + len(flagged))
    covariates = tuple(_read_covariate(own, k < numbers, gaps) for k, own in enumerate(stored))
    listed = record.records("interactions")
    record.require(len(listed) <= given + 16, "interactions", "be fewer")
    pairs = [own.ints("pair", (2,), 0, len(covariates) - 1).tolist() for own in listed]
    sizes = [covariate.shapes.shape[1] for covariate in covariates]
    columns = sum(sizes) + sum(sizes[one] * sizes[other] for one, other in pairs)
    record.require(columns <= 4 * MOST_COLUMNS, "covariates", "have fewer columns")
    joint = None
    if gaps:
        joint = _read_scores(
            record.record("scores"), sum(own.n_scores for own in covariates[:given])
        )
    return GuideBasis(covariates, tuple((one, other) for one, other in pairs), flagged, joint)


def _read_scores(record: Record, size: int) -> JointScores:
    precision = record.floats("precision", (size, size), -_LARGE, _LARGE)
    try:
        np.linalg.cholesky(precision + precision.T - 1e-6 * np.eye(size))
    except np.linalg.LinAlgError:
        record.refuse("precision", "must be positive definite")
    return JointScores(record.floats("mean", (size,), -_LARGE, _LARGE), precision)


def _read_hazard(record: Record, spec: KernelSpecification, limits: Limits) -> GuidedParameters:
    basis = _read_basis(record, spec)
    size = (basis.spans()[-1].stop,)
    centre, coef = (
        record.floats(k, size, -_LARGE, _LARGE) for k in ("column_means", "coefficients")
    )
    kernel, last = record.records("kernel"), len(basis.covariates) - 1
    precisions = {
        own.count("direction", INDEX, last): own.number("precision", 1e-9, _LARGE) for own in kernel
    }
    correction = Correction(basis, _read_ranks(record.record("index_ranks")), precisions)
    shape, levels = (
        tuple(own.count("nodes", 1, MOST_NODES) for own in kernel),
        kernel_levels(correction),
    )
    grid = Grid(shape, len(shape) - len(levels))
    sound = list(precisions) == correction.directions and len(precisions) == len(kernel)
    sound = sound and list(shape[grid.n_ranks :]) == levels and prod(shape) <= MOST_NODES
    sound = sound and all(nodes > EXTRA_NODES for nodes in shape[: grid.n_ranks])
    record.require(sound, "kernel", "have its directions in order, each with nodes that suit it")
    baselines = _read_baselines(record.record("baseline"), len(spec.groups), len(grid))
    return GuidedParameters(Index(basis, centre, coef), correction, grid, baselines, limits)


def _read_baselines(record: Record, strata: int, nodes: int) -> tuple[Baseline, ...]:
    bounds, knots = record.bounds("bounds", strata), record.bounds("knot_bounds", strata)
    time = record.times("time", bounds)
    place = record.floats("place", time.shape, 0)
    table = record.floats("table", (int(knots[-1]), nodes), 0, _LARGEST_HAZARD)
    record.require(strata * nodes <= 2000 * MOST_NODES, "table", "be smaller")
    found = []
    parts = (
        np.split(time, bounds[1:-1]),
        np.split(place, bounds[1:-1]),
        np.split(table, knots[1:-1]),
    )
    for own_time, own_place, own_table in zip(*parts, strict=True):
        own = Baseline(own_time, np.append(0, own_place), np.vstack([np.zeros(nodes), own_table]))
        rising = (np.diff(own.place) >= 0).all() and own.place[-1] == len(own_table)
        record.require(rising, "place", "rise to each stratum's last knot")
        record.require((own.table[1:] >= own.table[:-1]).all(), "table", "rise with time")
        found.append(own)
    return tuple(found)
