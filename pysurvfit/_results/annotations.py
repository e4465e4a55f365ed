"""What a plot of curves quotes from other results: a test that was run, or a model's ratios."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from .._errors import InputError, listed, shown, warn
from .._formula.groups import Groups
from .._formula.syntax import Node, parse
from .printout import paper_pvalue
from .result import About

#: From the label of a group or a state to the user's name for it.
Label = Callable[[str], str]


class QuotedTest(NamedTuple):
    """A test's result has one as its `_quoted`."""

    name: str
    #: By state; under "" for a test of survival.
    pvalues: Mapping[str, float]
    #: The labels of the groups that it compares.
    groups: Sequence[str]


def stated_pvalue(pvalue: float) -> str:
    text = paper_pvalue(pvalue)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def quote_test(result: Any, groups: Groups, picks: Sequence[int], label: Label) -> str:
    """For the panel that has these of the curves."""
    if not isinstance(test := getattr(result, "_quoted", None), QuotedTest):
        raise TypeError(
            f"pvalue is a {type(result).__name__}. Give True, a text, or what survdiff, maxcombo "
            "or gray_test returns."
        )
    headings = groups.headings()
    drawn = _whole_panel("pvalue", headings["strata"], picks)
    name = test.name[0].upper() + test.name[1:]
    if set(test.groups) != set(drawn):
        if not set(test.groups) < set(drawn):
            warn(
                f"The test in pvalue= compares {listed(test.groups, 5)}, but the curves are of "
                f"{listed(drawn, 5)}. The figure names the test's groups."
            )
        name += f" of {' vs '.join(map(label, test.groups))},"
    if "" in test.pvalues:
        return f"{name} {stated_pvalue(test.pvalues[''])}"
    states = list(dict.fromkeys(headings["state"][i] for i in picks)) if "state" in headings else []
    if not states or not set(states) <= set(test.pvalues):
        raise InputError(
            f"pvalue= tests the incidence of {listed(test.pvalues)}, and these curves are not of "
            "those states. Plot the states of the same response."
        )
    if len(states) == 1:
        return f"{name} {stated_pvalue(test.pvalues[states[0]])}"
    return "\n".join([name, *(f"{label(s)}: {stated_pvalue(test.pvalues[s])}" for s in states)])


def quote_ratios(model: Any, groups: Groups, picks: Sequence[int], label: Label) -> str:
    """The model's rows for the variables that tell the curves apart."""
    if not hasattr(model, "_quoted_ratios"):
        raise TypeError(
            f"hazard_ratio={shown(model, 30)} is not a regression. Give a model that has the "
            "curves' groups as a term, as in hazard_ratio=coxph(formula, data)."
        )
    headings = groups.headings()
    _whole_panel("hazard_ratio", headings["strata"], picks)
    keys = groups.keys[: len(groups.keys) - ("state" in headings)]
    varying = {key.label: key.as_factor().level_names() for key in keys}
    return str(model._quoted_ratios({k: v for k, v in varying.items() if len(v) > 1}, label))


def question_outcome(option: str, quoted: About, drawn: About) -> None:
    """Warn if the two statuses share no variable. The times may differ, as days and months do."""
    theirs, ours = _status_of(quoted), _status_of(drawn)
    if theirs and ours and not set(theirs.names()) & set(ours.names()):
        warn(
            f"The result in {option}= has the status {theirs.label!r}, and the curves have "
            f"{ours.label!r}. Check that they are of the same outcome."
        )


def question_subjects(model: Any, drawn: About, events: float) -> None:
    """Warn if curves of some of the subjects, with these `events`, quote a model of more."""
    narrowed = re.search(r"\b(start_time|subset)=", drawn.call)
    if narrowed and "weights=" not in drawn.call and getattr(model, "n_event", 0) > events:
        warn(
            f"The model in hazard_ratio= has {model.n_event:,} events, and with {narrowed[0]} the "
            f"curves have {events:,.0f}. For their own ratio, fit the model with subset=."
        )


def _status_of(about: About) -> Node | None:
    if not (found := re.search(r"""["'](Surv\(.*?\)) ~""", about.call)):
        return None
    try:
        response = parse(found[1])
    except InputError:
        return None
    return dict(response.keywords).get("event") or next(iter(response.args[:0:-1]), None)


def _whole_panel(option: str, strata: Sequence[str], picks: Sequence[int]) -> list[str]:
    drawn = list(dict.fromkeys(strata[i] for i in picks))
    if len(drawn) < len(set(strata)):
        raise InputError(
            f"{option}= has one result for all the groups, and each panel has only some of them. "
            "Leave out facet, or draw each panel with its own result and ax=."
        )
    return drawn
