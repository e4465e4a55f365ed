"""A regression's ratios as the lines of text that stand beside curves."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from ..._errors import InputError, listed, warn
from ..._formula.model.specification import Specification
from ..._formula.syntax import parse
from .tables import RatioRow, Report

_MOST_LINES = 8


def quoted_ratios(
    report: Report,
    spec: Specification,
    groups: Mapping[str, Sequence[str]],
    label: Callable[[str], str],
    event: str = "",
) -> str:
    """`groups` has the variables that tell the curves apart, each with its values."""
    design = spec.design
    variables = [node for node in design.model.variables if not node.calls("strata")]
    named = {
        node: name for name in groups for node in variables if set(node.names()) == _names(name)
    }
    if not named:
        raise InputError(
            f"The model in hazard_ratio= has the terms {listed(design.model.labels) or 'none'}, "
            f"and the curves differ by {listed(groups) or 'nothing'}. Give a model that has the "
            "curves' groups as a term."
        )
    if report.scale.caveat:
        warn(report.scale.caveat)
    lines: list[str] = []
    for node, name in named.items():
        rows = [row for row in report.rows if row.term == node.label]
        if not rows or node.calls("tt"):
            raise InputError(
                f"In the model of hazard_ratio=, {node.label} has no constant ratio to quote. See "
                "its to_table() and plot_effect()."
            )
        plain = node.label in (name, f"I({name})") or node.calls("factor", "droplevels", "relevel")
        lines += _lines(
            rows, report, name if plain else node.label, list(groups[name]) * plain, label
        )
    if len(lines) > _MOST_LINES:
        raise InputError(
            f"hazard_ratio= would write {len(lines)} lines, and {_MOST_LINES} fit in a figure. "
            "Draw the model's forest plot instead."
        )
    adjusted = len(named) < len(variables) or len(named) > 1
    kinds = ["stratified"] * bool(spec.strata) + ["adjusted"] * adjusted
    what = " ".join([", ".join(kinds), report.scale.name.lower()]).strip().capitalize()
    heading = report.heading.replace(report.scale.name, what + f" for {label(event)}" * bool(event))
    return "\n".join([heading, *lines])


def _names(label: str) -> set[str]:
    try:
        return set(parse(label).names()) if any(sign in label for sign in "(<>=!") else {label}
    except InputError:
        return {label}


def _lines(
    rows: Sequence[RatioRow],
    report: Report,
    name: str,
    values: Sequence[str],
    label: Callable[[str], str],
) -> Iterator[str]:
    def called(level: str) -> str:
        own = label(key := f"{name}={level}")
        return level if own == key and not is_code(level) else own

    reference = ""
    for row in rows:
        if row.remark == "reference":
            reference = called(row.level)
        elif row.remark != "no subjects":
            versus = f"{called(row.level)} vs {reference}" if row.level else f"Per unit of {name}"
            if not row.level and _one_apart(values):
                versus = f"{called(values[1])} vs {called(values[0])}"
            where = "".join(f", {variable}={value}" for variable, value in row.at)
            part = f" ({row.part})" * bool(row.part)
            yield f"{versus}{where}{part}: {report.scale.text(row, None)}"


def is_code(name: str) -> bool:
    """A bare 1 or TRUE would not say what it is a value of."""
    return name in ("TRUE", "FALSE") or name.lstrip("-").replace(".", "").isdigit()


def _one_apart(values: Sequence[str]) -> bool:
    try:
        return len(values) == 2 and float(values[1]) - float(values[0]) == 1
    except ValueError:
        return False
