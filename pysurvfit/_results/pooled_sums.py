"""Pooling a saved baseline's covariate sums over several event times, so that they show nobody's.

The gradient of a step of the baseline hazard is the step times the mean covariates of its risk
set. Between two risk sets that differ by one subject, those means give that subject's covariates.
Pooled, each running sum is exact at the end of a block of event times, and within the block it is
linear in the cumulative hazard.
"""

from typing import Any

import numpy as np

from .._types import Floats, Ints, divide


def pool_sums(document: dict[str, Any], least: int) -> None:
    """In place, on a document with the fields of a proportional hazards model."""
    baseline = document["baseline"]
    if "transitions" in document:
        edges = np.union1d(*(document["transitions"][key] for key in ("first_step", "end_step")))
    else:
        table = document["life_table"]
        edges = np.append(0, np.cumsum(table["events"] > 0))[table["bounds"]]
    edges = np.unique(edges)
    starts, hazard = _blocks(edges, least), baseline["hazard"]
    baseline["gradient"] = _shared_out(baseline["gradient"], hazard, starts)
    if (cumulative := document.get("cumulative_hazard")) is not None:
        parts = np.split(cumulative["covariance"], edges[1:-1])
        steps = np.vstack([np.diff(part, axis=0, prepend=0) for part in parts])
        parts = np.split(_shared_out(steps, hazard, starts), edges[1:-1])
        cumulative["covariance"] = np.vstack([np.cumsum(part, axis=0) for part in parts])


def _blocks(edges: Ints, least: int) -> Ints:
    """Where each begins. A baseline's last block takes in what is left over."""
    place, sizes = np.arange(edges[-1]), np.diff(edges)
    after, left = place - edges[:-1].repeat(sizes), edges[1:].repeat(sizes) - place
    return np.flatnonzero((after == 0) | ((after % least == 0) & (left >= least)))


def _shared_out(values: Floats, hazard: Floats, starts: Ints) -> Floats:
    """Each block's sum of the values, in proportion to its steps."""
    means = divide(np.add.reduceat(values, starts), np.add.reduceat(hazard, starts)[:, None])
    return np.asarray(means.repeat(np.diff(starts, append=len(hazard)), axis=0) * hazard[:, None])
