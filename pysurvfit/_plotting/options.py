"""The words that every family's `plot` takes, checked before anything is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from .._errors import InputError, check_choice, check_flag, check_number, nearest, shown

FUNS = ("event", "cumhaz", "cloglog", "pct", "hazard")
COUNTS = ("at_risk", "events", "censored")
PLACES = (
    *("right", "bottom", "best", "upper right", "upper left", "lower left", "lower right"),
    *("center left", "center right", "lower center", "upper center", "center"),
)
_DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
#: survminer's names for changes of unit, such as "d_y".
_CONVERSIONS = {
    f"{old[0]}_{new[0]}": (_DAYS[new] / _DAYS[old], new)
    for old in _DAYS
    for new in _DAYS
    if old != new
}
_SINGULARS = {"label": "labels", "color": "colors", "linestyle": "linestyles"}
#: What R, survminer and pandas call things, with the way to say them here.
_ELSEWHERE = {
    name: remedy
    for names, remedy in {
        "xlab xlabel": "Call set_xlabel on the Axes that plot returns.",
        "ylab ylabel": "Call set_ylabel on the Axes that plot returns.",
        "main title": "Call set_title on the Axes that plot returns.",
        "xlim": "Give xmax=, or call set_xlim on the Axes that plot returns.",
        "log logx logy": "Call set_xscale or set_yscale on the Axes that plot returns.",
        "figsize": "Set 'figure.figsize' in matplotlib's rcParams, or give an Axes as ax=.",
        "col palette cmap colormap": "Give colors=.",
        "lty linetype": "Give linestyles=.",
        "lwd size": "Give linewidth=.",
        "legend_labs": "Give labels=.",
        "surv_median_line": "Give median=True.",
        "censor": "Give mark_time=.",
        "cumevents cumcensor": "Give risk_table=['at_risk', 'events', 'censored'].",
    }.items()
    for name in names.split()
}
_MOST_TICKS = 100


@dataclass(frozen=True)
class PlotOptions:
    fun: str | None = None
    conf_int: bool | str = True
    mark_time: bool = True
    risk_table: tuple[str, ...] = ()
    xmax: float | None = None
    labels: Any = None
    colors: Any = None
    linestyles: Any = None
    legend: bool | str = True
    pvalue: bool | str = False
    median: bool = False
    xscale: float = 1.0
    break_time: float | None = None
    ylim: tuple[float | None, float | None] | None = None
    facet: bool | str = False
    #: The unit of the time axis, if `xscale` named one.
    unit: str = ""
    #: Properties for matplotlib's lines.
    lines: Mapping[str, Any] = field(default_factory=dict)

    def time_caption(self, label: str) -> str:
        if self.unit:
            return f"Time ({self.unit})"
        return label if self.xscale == 1 else f"{label} / {self.xscale:g}"

    def check_breaks(self, span: float) -> None:
        if self.break_time is not None and span / self.break_time > _MOST_TICKS:
            remedy = "Give a longer step."
            if self.xscale != 1:
                remedy = (
                    "As in survminer it is in the data's unit, whatever xscale is: try "
                    f"break_time={self.break_time * self.xscale:g}."
                )
            raise InputError(
                f"break_time={self.break_time:g} would make {span / self.break_time:,.0f} ticks. "
                f"{remedy}"
            )


_WORDS = [entry.name for entry in fields(PlotOptions) if entry.name not in ("unit", "lines")]


def read_options(
    given: Mapping[str, Any],
    refused: Mapping[str, str] | None = None,
    funs: tuple[str, ...] = FUNS,
) -> PlotOptions:
    """`refused` says why a word has no meaning here; under "lines", why line properties do not."""
    words = {name: value for name, value in given.items() if name in _WORDS}
    lines = normalize_kwargs({k: v for k, v in given.items() if k not in _WORDS}, Line2D)
    for singular, plural in _SINGULARS.items():
        if (value := lines.pop(singular, None)) is not None:
            if words.get(plural) is not None:
                raise TypeError(f"{singular}= and {plural}= say the same thing. Give one of them.")
            words[plural] = value
    words = {name: value for name, value in words.items() if value is not None}
    for name in lines:
        if not hasattr(Line2D, f"set_{name}") or name in ("data", "xdata", "ydata"):
            known = [*_WORDS, *(key[4:] for key in dir(Line2D) if key.startswith("set_"))]
            hint = f" {_ELSEWHERE[name]}" if name in _ELSEWHERE else nearest(name, known)
            raise TypeError(
                f"{name}= is neither an option of this plot nor a property of matplotlib's "
                f"lines.{hint}"
            )
    Line2D([], [], **lines)
    for name, value in (words | lines).items():
        why = (refused or {}).get(name if name in words else "lines")
        if why and value is not False:
            raise TypeError(f"{name}={shown(value)} has no meaning here: {why}. Leave it out.")
    if isinstance(scale := words.get("xscale"), str):
        words["xscale"], words["unit"] = _CONVERSIONS[check_choice("xscale", scale, _CONVERSIONS)]
    if isinstance(level := words.get("conf_int"), float):
        raise InputError(
            f"conf_int={level:g} cannot be used: in a plot it is True or False. The level belongs "
            "to the fit, so give it in the call that makes that."
        )
    choices = {"fun": funs, "conf_int": ("bands", "bars"), "legend": PLACES}
    for name, value in words.items():
        if name == "fun" or (name in choices and isinstance(value, str)):
            check_choice(name, value, choices[name])
        elif name in ("xscale", "break_time"):
            words[name] = check_number(name, value, above=0)
        elif name in ("conf_int", "legend", "mark_time", "median") or (
            name in ("pvalue", "facet") and not isinstance(value, str)
        ):
            words[name] = check_flag(name, value)
    words["risk_table"] = _counts(words.get("risk_table", False))
    if "ylim" in words:
        words["ylim"] = _limits(words["ylim"])
    return PlotOptions(**words, lines=lines)


def only(taken: tuple[str, ...], why: str, **reasons: str) -> dict[str, str]:
    """Refusals of every word but those `taken`."""
    return {name: why for name in _WORDS if name not in taken} | reasons


def _counts(given: object) -> tuple[str, ...]:
    if isinstance(given, bool | np.bool_):
        return COUNTS[:1] if given else ()
    names = given if isinstance(given, list | tuple) else [given]
    return tuple(dict.fromkeys(str(check_choice("risk_table", name, COUNTS)) for name in names))


def _limits(given: Any) -> tuple[float | None, float | None]:
    if isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
        low, high = (None if end is None else check_number("ylim", end) for end in given)
        if low is None or high is None or low < high:
            return low, high
    raise InputError(f"ylim={shown(given)} cannot be used: give a lower and a higher limit.")
