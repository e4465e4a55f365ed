"""coxph on a lazy frame: each step of Newton's method is a pass of its engine."""

from collections.abc import Mapping
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np

from .._errors import InputError, check_flag, needs_rows
from .._estimators.cox.fit import Centring, CoxSettings, centre_columns, fit_cox
from .._estimators.cox.summed import SummedLikelihood, fit_summed
from .._formula.lazy.call import LazyCall
from .._formula.lazy.cox import SummedDesign, sample_design, specify
from .._formula.lazy.rows import LazyRows
from .._formula.model.regression import Specials
from .._formula.prepare import prepare
from .._formula.syntax import Node
from .._parallel import Run
from .._results.cox.model import CoxModel
from .._sample import Sample
from .._types import Floats
from .cox import CoxOptions, describe_model, follow_up_of, require_one_event
from .regression import read_init, require_events, warn_of_negative_times
from .request import written

# With fewer steps allowed than this, the user may want those that lead from `init`.
_USUAL_STEPS = CoxSettings.max_iter
# The skewness of a level that has 1 in 30 of the events.
_MOST_SKEWNESS = 5


def fit_lazy_cox(
    formula: str,
    data: Any,
    caller: FrameType,
    arguments: Mapping[str, Any],
    na_action: str,
    options: CoxOptions,
    run: Run,
) -> CoxModel:
    """`arguments` are those that the printed call shows."""
    _refuse_what_needs_rows(options)
    given = {name: arguments[name] for name in ("weights", "subset", "id", "cluster")}
    call = LazyCall.read(formula, data, caller, given, run)
    (specials := Specials())(call.terms, {})
    variables = specials.strata, _on_the_engine(specials)
    rows = LazyRows(call, *variables, na_action, options.timefix, require_one_event)
    if options.robust is None and not rows.whole:
        raise InputError(
            "Weights that are not whole call for the robust variance, which needs each row, and a "
            "lazy frame gives only sums. Collect it, or pass robust=False to take the weights as "
            "counts."
        )
    frame, drawn = rows.frame, rows.draw(run.seed)
    warn_of_negative_times(frame)
    require_events(frame)
    prepared = prepare(frame, specials.strata, options.timefix)
    order = prepared.rows
    kinds = replace(prepared.sample, weights=rows.mass[order], whole=rows.whole)
    spec = specify(rows, drawn, specials, prepared.groups)
    init = read_init(options.init, spec.design.names)

    drawn, sample = drawn.sorted_like(kinds, order)
    design = sample_design(spec, drawn, sample.group_of_rows())
    sample = replace(sample, covariates=design.x, offset=design.offset)
    centring = centre_columns(design.x, sample)
    settings = CoxSettings(options.ties, False, options.max_iter)
    hurried = drawn.share < 1 and options.max_iter >= _USUAL_STEPS and not _is_skewed(sample)
    guess = _guess(sample, centring, options.ties, run) if hurried else None

    base = 0.0 if design.offset is None else float(np.median(design.offset))
    summed = SummedDesign(rows, spec, centring.centre, base)
    found = summed.describe()
    means = found["weighted"][order] / kinds.mass[:, None]
    offset = means[:, -1] + base if spec.offsets else None
    kinds = replace(kinds, covariates=np.ascontiguousarray(means[:, :-1]), offset=offset)
    plain = found["plain"].sum(axis=0) / kinds.n_records
    # R weighs the means only without left truncation.
    middle = np.average(means, 0, kinds.mass) if kinds.start is None else plain
    reference = np.where(found["odd"], middle[:-1], -centring.centre)
    centring = Centring(centring.centre, found["ranges"], reference)
    likelihood = SummedLikelihood(
        kinds, lambda coef: summed.moments(coef)[order], base, options.ties == "efron"
    )
    fit = fit_summed(likelihood, centring, settings, init, guess, float(plain[-1]) + base)

    about = describe_model(frame, spec, fit, written("coxph", arguments, rows.reader.formula))
    about = replace(about, summed=True, weights=call.weights.label if call.weights else "")
    return CoxModel(about, spec, options.level, None, None, fit, follow_up_of(rows.reader))


def _refuse_what_needs_rows(options: CoxOptions) -> None:
    if options.tt is not None or options.nocenter is not None:
        raise needs_rows("nocenter=" if options.tt is None else "tt=")
    robust = options.robust is not None and check_flag("robust", options.robust)
    if robust or options.ties == "exact":
        wanted = "robust=True" if robust else "ties='exact'"
        raise InputError(
            f"{wanted} needs each row, and a lazy frame gives only sums. Leave it out, or collect "
            "the frame, or a sample of it, first."
        )


def _on_the_engine(specials: Specials) -> tuple[Node, ...]:
    """The covariates and offsets, and the strata that a coefficient differs by."""
    crossed = {node for term in specials.model.terms if len(term) > 1 for node in term}
    nodes: list[Node] = []
    for node in specials.model.columns:
        nodes += node.args * (node in crossed) if node.calls("strata") else [node]
    return tuple(dict.fromkeys([*nodes, *specials.offsets]))


def _is_skewed(sample: Sample) -> bool:
    """Whether a column is as lopsided among the events as a rare level's.

    R's stopping rule then leaves its coefficient visibly short of the maximum, and only the same
    steps from the same start end where a fit in memory does.
    """
    assert sample.covariates is not None
    if not len(x := sample.covariates[sample.event]):
        return True
    x = x - x.mean(axis=0)
    return bool((np.abs(np.mean(x**3, axis=0)) >= _MOST_SKEWNESS * x.std(axis=0) ** 3).any())


def _guess(sample: Sample, centring: Centring, ties: str, run: Run) -> Floats:
    """The sample's coefficients, and 0 for those that it is too small to tell."""
    start = np.zeros(len(centring.centre))
    if not sample.event.any():
        return start
    found = fit_cox(sample, centring, CoxSettings(ties), start, run).maximum
    return np.where(found.infinite, 0, found.coef)
