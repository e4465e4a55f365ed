"""A multi-state Cox model's coefficients, transition by transition, as R prints them."""

import numpy as np

from ...._estimators.multistate.fit import MultiStateFit
from ...._estimators.multistate.layout import TransitionLayout
from ...._inference.concordance import PairCounts, count_pairs
from ...._types import Floats
from ...printout import Block, Note
from ...regression.estimates import Test
from ...regression.printout import coefficient_table
from ..printout import likelihood_line, likelihood_ratio_line, summary_lines
from .stored import StoredFit


def by_transition(
    layout: TransitionLayout, names: list[str], columns: dict[str, Floats], robust: bool
) -> list[Block]:
    """`names` are the design's. Transitions whose coefficients are all common have one table."""
    alike: dict[tuple[int, ...], list[int]] = {}
    for k in range(len(layout)):
        alike.setdefault(tuple(layout.coefficients(k).tolist()), []).append(k)
    headings = {"coef": "coef", "exp(coef)": "exp_coef"}
    headings["robust se" if robust else "se(coef)"] = "std_err"
    page, labels, states = list[Block](), layout.labels, layout.states
    for places, members in alike.items():
        named = (
            f"{labels[k]} ({states[layout.origin[k]]} to {states[layout.target[k]]})"
            for k in members
        )
        page.append(Note(", ".join(named)))
        first, own = members[0], list(places)
        if not own:
            page += ["  No covariates", ""]
            continue
        rows = [f"  {names[j]}" for j in np.flatnonzero(layout.places[first] >= 0)]
        rows += [f"  ph({labels[layout.baseline[first]]})*"] * (len(own) - len(rows))
        estimates = {heading: columns[name][own] for heading, name in headings.items()}
        page += [
            *coefficient_table(rows, estimates, columns["z"][own], columns["pvalue"][own], False),
            "",
        ]
    return page


def legend(layout: TransitionLayout) -> list[Block]:
    page: list[Block] = [
        Note("States: " + ", ".join(f"{k}= {s}" for k, s in enumerate(layout.states, 1)))
    ]
    for leader in np.flatnonzero(np.bincount(layout.baseline) > 1):
        own = layout.baseline == leader
        kind = "proportional baselines" if (layout.ratio[own] >= 0).any() else "one baseline"
        page.append(Note(f"{', '.join(np.array(layout.labels)[own])} have {kind}."))
    if (layout.ratio >= 0).any():
        page.append(Note("*ph is the ratio of two such baselines, where all columns are 0."))
    return page


def overall_figures(fit: MultiStateFit) -> tuple[PairCounts | None, float]:
    """The concordance and the robust score test, as far as the fit has them."""
    if isinstance(fit, StoredFit):
        return fit.facts.pairs, fit.facts.robust_score
    if not fit.df:
        return None, np.nan
    stacked = fit.stacked
    index = stacked.index(stacked.likelihood.x, stacked.sample.offset)
    pairs = count_pairs(stacked.sets, index, stacked.likelihood.run)
    return pairs, stacked.robust_score_test() if fit.settings.robust else np.nan


def overall_lines(fit: MultiStateFit, tests: dict[str, Test], short: bool) -> list[Block]:
    if not fit.df:
        return [likelihood_line(fit.maximum.loglik[1])]
    if short:
        return [likelihood_ratio_line(tests["likelihood"])]
    pairs, score = overall_figures(fit)
    return summary_lines(pairs, tests, score if fit.settings.robust else None)
