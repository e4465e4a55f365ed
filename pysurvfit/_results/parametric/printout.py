"""A parametric model's printout and summary, laid out as R's are."""

from collections.abc import Sequence

import numpy as np

from ..._errors import listed
from ..._estimators.parametric.fit import ParametricFit
from ..._formula.model.specification import Specification
from ..._types import Floats
from ..printout import Block, Table, format_column, format_number, rows_to_show
from ..regression.estimates import Estimates, Test
from ..regression.printout import format_pvalues

_WIDTH = 80


def own_shapes(spec: Specification, effect: str) -> str:
    """A caveat on the variables that are both terms and strata; empty if there are none."""
    stratified = {name for node in spec.strata for name in node.names()}
    names = (name for node in spec.design.model.variables for name in node.names())
    if not (both := [name for name in dict.fromkeys(names) if name in stratified]):
        return ""
    return (
        f"With strata(), the groups of {listed(both)} also differ in shape, so no one "
        f"{effect.lower()} holds between them at all times: compare their curves()."
    )


def named_numbers(names: Sequence[str], values: Floats, digits: int) -> list[Block]:
    """R's printout of a named vector, in as many lines as it needs."""
    shown = rows_to_show(len(names))
    pairs = list(zip([names[j] for j in shown], format_column(values[shown], digits), strict=True))
    width = max(len(text) for pair in pairs for text in pair)
    step = max(_WIDTH // (width + 1), 1)
    tables: list[Block] = [
        Table({name: [cell.rjust(width)] for name, cell in pairs[first : first + step]}, 1)
        for first in range(0, len(pairs), step)
    ]
    return tables + [f"({len(shown)} of {len(names):,} are shown)"] * (len(shown) < len(names))


def parameter_table(names: Sequence[str], found: Estimates) -> Table:
    columns = found.wald(0.95)
    rows = rows_to_show(len(names))
    estimates = {"Value": columns["coef"], "Std. Error": columns["std_err"]}
    if found.naive_variance is not None:
        naive = np.sqrt(np.where(found.used, found.naive_variance.diagonal(), np.nan))
        estimates = {"Value": columns["coef"], "Std. Err": columns["std_err"], "(Naive SE)": naive}
    together = np.concatenate([values[rows] for values in estimates.values()])
    sizes = np.abs(together[np.isfinite(together) & (together != 0)])
    decimals = max(1, 2 - int(np.floor(np.log10(sizes.min() if len(sizes) else 1))))
    texts = format_column((round(value, decimals) for value in together.tolist()), 3)
    cells = {name: texts[k * len(rows) : (k + 1) * len(rows)] for k, name in enumerate(estimates)}
    cells["z"] = format_column(np.round(columns["z"][rows], 2), 3)
    cells["p"] = format_pvalues(columns["pvalue"][rows], 2)
    return Table(cells, len(names), [names[j] for j in rows])


def likelihood_lines(loglik: tuple[float, float], test: Test, digits: int) -> list[Block]:
    null, fitted = (format_number(round(value, 1), 12) for value in loglik)
    lines: list[Block] = [f"Loglik(model)= {fitted}   Loglik(intercept only)= {null}"]
    if test.df > 0 and not np.isnan(test.statistic):
        statistic, pvalue = format_number(round(test.statistic, 2), 12), [test.pvalue]
        lines.append(
            f"\tChisq= {statistic} on {round(test.df, 1):g} degrees of freedom, "
            f"p= {format_pvalues(pvalue, digits)[0]}"
        )
    return lines


def ancillary_lines(fit: ParametricFit, strata: list[str], digits: int) -> list[Block]:
    """The scale or the shapes, each on its natural scale."""
    own = fit.settings.distribution
    lines: list[Block] = [f"Scale fixed at {own.scale:g}"] if own.scale else []
    values = fit.theta[fit.likelihood.places].T
    if own.knots:
        knots = ", ".join(format_number(time, 4) for time in np.exp(own.knots))
        return [
            "Spline in log time:",
            *named_numbers(own.names, values[:, 0], digits),
            f"Knots at times {knots}",
        ]
    for place, (name, row) in enumerate(zip(own.names, values, strict=True)):
        title = name.removeprefix("Log(").removesuffix(")").capitalize()
        row = np.exp(row) if name.startswith("Log(") else row
        if place == 0 and len(strata) > 1:
            lines += [f"{title}:", *named_numbers(strata, row, digits)]
        else:
            lines.append(f"{title}= {format_number(row[0], digits)}")
    return lines
