"""A regression's faults, named by their causes: levels that have no rows, or no events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._errors import listed
from .._estimators.optimiser import Maximum
from .._formula.model.specification import Specification
from .._results.regression.tables import OF_COEFFICIENTS
from .._sample import Sample
from .._types import Bools, Floats


def problems(
    maximum: Maximum, spec: Specification, sample: Sample, centre: Floats, names: list[str]
) -> Iterator[str]:
    """`sample` has the design, less its `centre`. `names` begin with the design's."""
    if not maximum.used.all():
        explained = np.zeros(len(names), bool)
        yield from _empty_levels(spec, ~maximum.used, explained)
        yield from _redundant_levels(spec, ~maximum.used, explained)
        maximum = replace(maximum, used=maximum.used | explained)
    idle = " ".join(_levels_without_events(spec, sample, centre, maximum.infinite))
    for problem in maximum.problems(names):
        yield f"{idle} {problem}" if idle and " is infinite" in problem else problem


def _empty_levels(spec: Specification, aliased: Bools, explained: Bools) -> Iterator[str]:
    design = spec.design
    for node, seen in spec.levels.items():
        factor = design.contrasts[node]
        if not (empty := [level for level in factor.levels if level not in seen]):
            continue
        lost = []
        for term, span in zip(design.model.terms, design.spans, strict=True):
            own = span.start + np.flatnonzero(aliased[span])
            # Any more than its share of a term's columns are aliased for some other reason.
            share = len(empty) * (span.stop - span.start) / max(factor.size, 1)
            if node in term and len(own) <= share:
                lost += own.tolist()
        if not lost:
            continue
        explained[lost] = True
        moved = factor.kind != "treatment" or factor.levels[factor.base] in empty
        shifted = f", and the others are not ratios to {factor.levels[factor.base]!r}"
        yield (
            f"{node.label!r} has no rows at {listed(empty)}. No coefficient can be estimated for "
            f"{listed(design.names[j] for j in lost)}, as in R{shifted * moved}; to_table() and "
            f"plot() compare the levels that have rows. To leave empty levels out, write "
            f"droplevels({node.text})."
        )


def _redundant_levels(spec: Specification, aliased: Bools, explained: Bools) -> Iterator[str]:
    """R gives rx:strata(p) a column for every level of rx, and then drops the last in each p."""
    design = spec.design
    for term, span in zip(design.model.terms, design.spans, strict=True):
        inner = [node for node in term if node not in spec.stratum_factors]
        lost = span.start + np.flatnonzero((aliased & ~explained)[span])
        if len(term) != 2 or len(inner) != 1 or inner[0] not in design.contrasts or not len(lost):
            continue
        if not any(
            node == inner[0] and reduced for node, reduced, _ in design.products[span.start]
        ):
            (stratum,) = set(term) - set(inner)
            explained[lost] = True
            yield (
                f"{OF_COEFFICIENTS}{inner[0].label} has a column for every level in every stratum, "
                f"as in R. No coefficient can be estimated for "
                f"{listed(design.names[j] for j in lost)}, and the others are not ratios to the "
                f"first level. to_table() has those; for coef to have them too, write "
                f"{stratum.text}/{inner[0].text}."
            )


def _levels_without_events(
    spec: Specification, sample: Sample, centre: Floats, infinite: Bools
) -> Iterator[str]:
    """Each level's share of the events follows from the design's mean over the events."""
    design = spec.design
    for term, span in zip(design.model.terms, design.spans, strict=True):
        if len(term) > 1 or term[0] not in spec.levels or not infinite[span].any():
            continue
        factor, x = design.contrasts[term[0]], sample.covariates
        assert x is not None
        coding = factor.coding(reduced=span.stop - span.start < len(factor.levels))[0]
        means = np.average(x[sample.event, span], 0, sample.mass[sample.event]) + centre[span]
        system = np.vstack([coding.T, np.ones(len(coding))])
        shares, _, rank, _ = np.linalg.lstsq(system, np.append(means, 1))
        none = [name for name, s in zip(factor.levels, shares, strict=True) if abs(s) < 1e-11]
        if rank == len(coding) and (idle := [n for n in none if n in spec.levels[term[0]]]):
            yield f"{term[0].label!r} has no events at {listed(idle)}."
