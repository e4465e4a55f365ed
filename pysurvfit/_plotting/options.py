"""The words that every family's `plot` takes, checked before anything is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from .._errors import InputError, check_choice, check_flag, check_number, nearest, shown, warn
from .time_units import read_scale

FUNS = ("event", "cumhaz", "cloglog", "pct", "hazard")
COUNTS = ("at_risk", "percent", "events", "censored")
PLACES = (
    *("right", "bottom", "best", "upper right", "upper left", "lower left", "lower right"),
    *("center left", "center right", "lower center", "upper center", "center"),
)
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
        "pval": "Give pvalue=.",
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
    #: True, a text or a test's result; and a model.
    pvalue: Any = False
    hazard_ratio: Any = None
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

    def question_unit(self, span: float, end: float, extends: bool) -> None:
        """Warn of an `xmax` or a `break_time` that makes sense only in the axis's unit.

        The data cover a `span` and stop at `end`. A curve that `extends` can be drawn past that.
        """
        scale, meant = self.xscale, {}
        if self.xmax is not None and scale > 1:
            reach = (20 if extends else 3) * end
            meant["xmax"] = self.xmax < end / 5 and self.xmax * scale <= reach
        elif self.xmax is not None and scale < 1:
            meant["xmax"] = self.xmax > 3 * end >= self.xmax * scale and not extends
        if (step := self.break_time) is not None and scale != 1:
            meant["break_time"] = not 1 <= span / step <= 25 and 1 <= span / (step * scale) <= 50
        values = {name: getattr(self, name) for name, doubtful in meant.items() if doubtful}
        # A whole number of the axis's units, such as 365 days for a year, is no slip.
        if scale > 1:
            values = {
                n: v
                for n, v in values.items()
                if abs(max(round(v / scale), 1) * scale / v - 1) > 0.005
            }
        if values:
            given, instead = (
                " and ".join(f"{name}={value * factor:g}" for name, value in values.items())
                for factor in (1, scale)
            )
            warn(
                f"As in R, times such as {given} are in the data's unit, whatever xscale is. If "
                f"you meant {self.unit or 'the unit of the axis'}, give {instead}."
            )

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
    if "xscale" in words:
        words["xscale"], words["unit"] = read_scale("xscale", words["xscale"])
    if isinstance(level := words.get("conf_int"), float):
        raise InputError(
            f"conf_int={level:g} cannot be used: in a plot it is True or False. The level belongs "
            "to the fit, so give it in the call that makes that."
        )
    choices = {"fun": funs, "conf_int": ("bands", "bars"), "legend": PLACES}
    for name, value in words.items():
        if name == "fun" or (name in choices and isinstance(value, str)):
            check_choice(name, value, choices[name])
        elif name == "break_time":
            words[name] = check_number(name, value, above=0)
        elif name in ("conf_int", "legend", "mark_time", "median") or (
            (name == "facet" or (name == "pvalue" and np.isscalar(value)))
            and not isinstance(value, str)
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
