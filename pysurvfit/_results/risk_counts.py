"""The numbers in a risk table's rows."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._estimators.curve import Curve
from .._plotting.options import PlotOptions
from .._plotting.risk_table import Counts
from .._types import Floats


def counts_of(
    rows: Curve, entered: Sequence[Curve], opening: float, options: PlotOptions, form: str = "{}"
) -> Counts:
    """A row of the risk table, whose events are those of the `entered`. `form` makes the titles."""
    events = sum(curve.n_event for curve in entered)
    at_risk = partial(rows.number_at_risk, opening=opening)
    known: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
        "at_risk": ("number at risk", at_risk),
        "percent": ("percent at risk", partial(_percent, at_risk, rows.subjects or rows.size)),
        "events": ("cumulative events", partial(_so_far, entered[0].time, events)),
        "censored": ("cumulative censored", partial(_so_far, rows.time, rows.n_censor)),
    }
    names = list(options.risk_table)
    # Without the other causes' events, the table would not add up to its subjects.
    if rows is not entered[0] and {"at_risk", "events", "censored"} <= set(names):
        others = rows.n_event - events
        if others.sum() > 1e-9 * rows.size:
            known["others"] = "cumulative competing events", partial(_so_far, rows.time, others)
            names.insert(names.index("events") + 1, "others")
    if not rows.sample.whole and form.startswith("{}"):
        form = f"weighted {form}"
    titles = {name: form.format(known[name][0]) for name in names}
    return {title[0].upper() + title[1:]: known[name][1] for name, title in titles.items()}


def _percent(at_risk: Callable[[Floats], Floats], subjects: float, times: Floats) -> Floats:
    """Whole percentages, except that only none reads as 0 and only all as 100."""
    exact = 100 * at_risk(times) / subjects
    return np.where(
        (exact > 1e-9) & (exact < 100 - 1e-9), np.rint(exact).clip(1, 99), np.rint(exact)
    )


def _so_far(own: Floats, counts: Any, times: Floats) -> Floats:
    return np.append(0.0, np.cumsum(counts))[np.searchsorted(own, times, "right")]
