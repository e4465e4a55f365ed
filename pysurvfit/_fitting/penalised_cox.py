"""The steps of coxph that concern penalised terms."""

from dataclasses import replace

import numpy as np

from .._errors import InputError, counted, listed, warn
from .._estimators.cox.fit import Centring, CoxFit, CoxSettings
from .._estimators.cox.likelihood import PartialLikelihood
from .._estimators.cox.penalised import PenalisedCoxFit, fit_penalised
from .._formula.model.specification import Specification
from .._formula.syntax import Node
from .._parallel import Run
from .._results.regression.penalised import TWO_STANDARD_ERRORS
from .._types import Floats, Ints
from .regression import RegressionData


def robust_with_frailty(data: RegressionData, robust: bool | None) -> bool | None:
    """A frailty models the dependence within groups, which a robust variance leaves open."""
    if not data.spec.design.frailties:
        return robust
    label = next(iter(data.spec.design.frailties)).text
    if robust is True or (robust is None and data.sample.cluster is not None):
        raise InputError(
            f"{label} and a robust variance are two ways to allow for groups, and cannot be "
            "mixed. Keep the frailty, or else cluster and robust."
        )
    if robust is None and not data.sample.whole:
        warn(f"With {label} there is no robust variance, so the weights are taken as frequencies.")
    return False if robust is None else robust


def fit_with_penalties(
    data: RegressionData,
    likelihood: PartialLikelihood,
    centring: Centring,
    settings: CoxSettings,
    init: Floats,
    run: Run,
) -> tuple[PenalisedCoxFit, Specification]:
    """With the specification, which now knows the effects of any sparse frailty."""
    design = data.spec.design
    groups = {node: _groups(data, node) for node in design.frailties}
    sparse = [node for node, own in design.frailties.items() if own.sparse]
    if len(sparse) > 1:
        raise InputError(
            f"Only one frailty can be sparse, and {listed(node.text for node in sparse)} are. Add "
            "sparse = FALSE to those with the fewest groups."
        )
    if sparse and settings.ties == "exact":
        raise InputError(f"ties='exact' cannot fit {sparse[0].text}. Use ties='efron'.")
    group = groups[sparse[0]] if sparse else None
    fit = fit_penalised(
        likelihood, centring, settings, init, design.penalties, design.spans, group, run
    )
    for problem in fit.search.problems():
        warn(problem)
    effects = fit.search.objective.coef[len(init) :]
    fitted = {node: replace(design.frailties[node], effects=effects) for node in sparse}
    return fit, replace(data.spec, design=replace(design, codings=design.codings | fitted))


def _groups(data: RegressionData, node: Node) -> Ints:
    group: Ints = data.frame.variables[node.args[0]].as_factor().values[data.rows]
    if (alone := int(np.sum(np.bincount(group) == 1))) == len(group):
        warn(
            f"Each group of {node.text} is a single observation, so the frailty can be told from "
            "nonproportional hazards only by assumption. Check that this is the grouping meant."
        )
    elif alone and data.sample.start is None:
        warn(
            f"{node.text} has {counted(alone, 'group')} with a single observation. The fit holds, "
            "but such a group's frailty says little, and is shrunk towards 1."
        )
    return group.astype(np.intp)


def penalty_notes(fit: CoxFit) -> tuple[str, ...]:
    if not isinstance(fit, PenalisedCoxFit):
        return ()
    notes = [TWO_STANDARD_ERRORS]
    if fit.search.corrected:
        notes.append(
            "The standard errors use the frailties' full information matrix, since R's diagonal "
            "approximation would be more than 10% off for these data."
        )
    return tuple(notes)
