"""One call of survfit: its method, and the steps that all methods share."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from .._errors import (
    InputError,
    check_choice,
    check_count,
    check_flag,
    check_numbers,
    counted,
    listed,
    nearest,
    shown,
    warn,
)
from .._estimators.curve import CurveSet
from .._formula.call_reader import CallReader
from .._formula.groups import Groups
from .._formula.model_frame import ModelFrame
from .._formula.saved_rows import SavedRows
from .._inference.bootstrap import Bootstrap
from .._inference.intervals import CALIBRATED, CONF_TYPES, ConfidenceIntervals
from .._inference.normal import TRANSFORMS
from .._parallel import Run
from .._results.result import About, Origin, Result, remembering
from .._sample import Rows

Fit = Callable[["Request"], Result]

WITH_VARIANCE = (*TRANSFORMS, "none", "bootstrap")
WITHOUT_VARIANCE = ("none", "bootstrap")

_UNRELATED_WEIGHTS = (
    "Likelihood-ratio intervals assume that the weights are unrelated to the outcome. If they are "
    "related, "
    'as in a case-cohort sample, use conf_type="log-log".'
)
_ARGUMENTS = (
    "data",
    "method",
    "weights",
    "subset",
    "na_action",
    "conf_int",
    "conf_type",
    "timefix",
)
_RUN_OPTIONS = ("n_boot", "seed", "workers", "progress")
_DEFAULT_RUN = Run()
# A refit finds the first three in its frame, and is asked for its curves later.
_NOT_REFITTED = ("id", "cluster", "istate", "newdata")
_MANY_VALUES = 20
_SMOOTH_INSTEAD = 'For curves that change smoothly with it, use method="beran".'
# These values ask for nothing but what every kind of curve does.
_NEUTRAL = {"stype": 1, "ctype": 1, "conf_lower": "usual", "entry": False}


@dataclass(frozen=True)
class Method:
    name: str
    #: The steps from a call to its result, which hold the estimator.
    steps: Fit
    estimand: str
    options: tuple[str, ...] = ()
    conf_type: str = "log-log"
    conf_types: tuple[str, ...] = WITH_VARIANCE
    delayed_entry: bool = False
    fractional_weights: bool = False
    #: Whether a negative time is only warned of, rather than refused.
    negative_times: bool = False
    #: Whether counts of rows are all that it needs, so that it runs on a lazy frame.
    from_counts: bool = False
    #: Its own steps for a lazy frame, from the formula, the data, the caller and the request.
    on_engine: Callable[[object, Any, FrameType, Request], Result] | None = None
    #: The fewest and the most Surv() on the left of the formula.
    responses: tuple[int, int] = (1, 1)
    #: What conf_type="calibrated" allows for, if the method has it. It is then the default.
    calibration: str = ""
    #: Whether that is left to the summary, to keep the printout short.
    brief: bool = False
    #: Whether it takes na_action="keep", under which its covariates may be missing.
    keeps_missing: bool = False

    def fit(self, request: Request) -> Result:
        """The result, which remembers its rows if they are right-censored lifetimes or states."""
        reader, given = request.reader, request.options
        # The steps take options out as they go.
        options = {name: given[name] for name in given if name not in _NOT_REFITTED}
        result = self.steps(request)
        if isinstance(reader, ModelFrame) or self.responses[0] > 1 or reader.responses[0].end:
            return result
        source = SavedRows.of(
            reader, request.frames[0], request.timefix, bool(options.get("robust"))
        )
        refit = partial(self._refit, options and deepcopy(options), request.timefix, request.run)
        return remembering(result, Origin(source, refit))

    def _refit(
        self, options: dict[str, Any], timefix: bool, own: Run, frame: ModelFrame, run: Run
    ) -> Result:
        run = replace(own, workers=run.workers, progress=run.progress)
        settings = (None, None, "omit", timefix, 0.95, None, run, dict(options), str)
        return self.fit(Request(self, {}, frame, *settings))


@dataclass(frozen=True, eq=False)
class Request:
    method: Method
    #: All methods, for error messages to point to.
    table: Mapping[str, Method]
    #: The call, or its rows if they have been read before.
    reader: CallReader | ModelFrame
    weights: Any
    subset: Any
    na_action: str
    timefix: bool
    conf_int: float
    conf_type: str | None
    run: Run
    #: The method's own options. A fitter takes out those that are not for the estimator.
    options: dict[str, Any]
    #: The call as it is printed, given the formula.
    call: Callable[[str], str]
    #: What has been read, for the result to remember.
    frames: list[ModelFrame] = field(default_factory=list)

    @property
    def days(self) -> bool:
        """Whether the times are durations, and so in days."""
        return all(response.time.kind == "duration" for response in self.reader.responses)

    def take_start_time(self) -> Any:
        given = self.options.pop("start_time", None)
        if isinstance(given, timedelta | np.timedelta64):
            return float(check_numbers("start_time", given, self.days)[0])
        return given

    def read(
        self,
        extras: Mapping[str, Any] | None = None,
        keep_weightless: bool = False,
        any_response: bool = False,
        covariates: bool = False,
    ) -> ModelFrame:
        """The model frame, checked against what the method can honour."""
        event_model = False
        if "event_model" in self.method.options:
            event_model = self.options.pop("event_model", True)
            if event_model is False:
                raise InputError("event_model=False cannot be used. For a constant, write '1'.")
        if not isinstance(frame := self.reader, ModelFrame):
            columns, rules = (
                {"weights": self.weights, **(extras or {})},
                (self.na_action, self.timefix),
            )
            frame = frame.read(
                columns,
                self.subset,
                *rules,
                event_model,
                any_response,
                covariates=covariates,
                may_keep=self.method.keeps_missing,
            )
        self.frames.append(frame)
        if "cluster" in frame.extras and "cluster" not in self.method.options:
            raise InputError(self._cannot("clusters", lambda other: "cluster" in other.options))
        self._check_times(frame)
        if (weights := frame.weights()) is None:
            return frame
        if not self.method.fractional_weights and (fractions := weights[weights % 1 != 0]).size:
            problem = f"weights that are not whole numbers, such as {shown(fractions[0])}"
            raise InputError(self._cannot(problem, lambda other: other.fractional_weights))
        return frame if keep_weightless else frame.take(weights > 0)

    def _check_times(self, frame: ModelFrame) -> None:
        for response in frame.responses:
            if response.start is not None and not self.method.delayed_entry:
                problem = "left truncation (delayed entry), Surv(start, stop, status)"
                raise InputError(self._cannot(problem, lambda other: other.delayed_entry))
            time = response.time
            if time.extremes[0] < 0:
                rows = counted(frame.count(time.values < 0), "row")
                problem = (
                    f"{time.label!r} is negative in {rows}, "
                    f"down to {shown(time.extremes[0])}. Check for swapped dates, or a code for "
                    "missing values."
                )
                if not self.method.negative_times:
                    raise InputError(f"method={self.method.name!r} needs times from 0. {problem}")
                warn(problem)

    def _cannot(self, problem: str, can: Callable[[Method], bool]) -> str:
        others = listed(name for name, other in self.table.items() if can(other))
        return f"method={self.method.name!r} cannot honour {problem}. These methods can: {others}."

    def about(self, frame: ModelFrame, notes: tuple[str, ...] = (), **changes: Any) -> About:
        time, label = frame.responses[0].time, frame.responses[0].time_label
        if time.kind == "duration":
            notes = (*notes, "Times are in days.")
        weights = frame.weights()
        if self.conf_type == "likelihood" and weights is not None and (weights % 1).any():
            notes = (*notes, _UNRELATED_WEIGHTS)
        if self.method.calibration and self.conf_type in (None, CALIBRATED):
            told = (self.method.calibration,)
            if self.method.brief:
                changes["background"] = told
            else:
                notes = (*notes, *told)
        fields = {"estimand": self.method.estimand, "time_label": label, "notes": notes, **changes}
        return About(
            self.call(frame.formula),
            self.method.name,
            n_dropped=frame.n_dropped,
            days=self.days,
            counts_entries="entry" in self.method.options,
            **fields,
        )

    def confidence_kind(self, obstacle: str | None = None) -> str:
        """The conf_type to use. `obstacle` is why likelihood-ratio intervals cannot be had."""
        if self.conf_type is None:
            usual = CALIBRATED if self.method.calibration else self.method.conf_type
            return "log-log" if usual == "likelihood" and obstacle else usual
        kind = check_choice("conf_type", self.conf_type, (*CONF_TYPES, CALIBRATED))
        allowed = [k for k in self.method.conf_types if k != "likelihood" or not obstacle]
        allowed += [CALIBRATED] if self.method.calibration else []
        if kind not in allowed:
            since = f", since {obstacle}" if kind == "likelihood" and obstacle else ""
            raise InputError(
                f"method={self.method.name!r} has no confidence intervals of conf_type={kind!r} "
                f"here{since}. Choose from {listed(allowed)}."
            )
        return kind

    def confidence(
        self, curves: CurveSet, sample: Rows, refit: Callable[[Any], CurveSet]
    ) -> ConfidenceIntervals:
        """The curves' confidence intervals. Their warnings also reach the user here."""
        kind = self.confidence_kind(curves.likelihood_obstacle)
        for message in curves.warnings:
            warn(message)
        return ConfidenceIntervals(kind, self.conf_int, Bootstrap(sample, refit, self.run))


def split_options(
    method: Method, table: Mapping[str, Method], given: Mapping[str, Any]
) -> tuple[dict[str, Any], Run]:
    """The method's own options, and those that every method takes. None means the default."""
    takes = (*method.options, *_RUN_OPTIONS)
    for name in given:
        if name not in takes:
            owners = [other.name for other in table.values() if name in other.options]
            hint = f" It is for {listed(owners)}." if owners else nearest(name, takes + _ARGUMENTS)
            raise TypeError(
                f"method={method.name!r} has no option {name!r}.{hint} Its options are "
                f"{', '.join(takes)}."
            )
    options = {name: value for name, value in given.items() if value is not None}
    run: dict[str, Any] = {name: options.pop(name) for name in _RUN_OPTIONS if name in options}
    for name, value in run.items():
        least = {"seed": 0, "n_boot": 2}.get(name, 1)
        run[name] = (
            check_flag(name, value) if name == "progress" else check_count(name, value, least)
        )
    return options, Run(**run) if run else _DEFAULT_RUN


def written(function: str, arguments: Mapping[str, Any], formula: str) -> str:
    """The call, with "..." for data and other long values."""
    parts = [_quoted(formula)]
    for name, value in arguments.items():
        if value is not None:
            simple = isinstance(value, int | float)
            text = _quoted(value) if isinstance(value, str) else str(value) if simple else "..."
            parts.append(f"{name}={text}")
    return f"{function}({', '.join(parts)})"


def _quoted(text: str) -> str:
    return repr(text) if '"' in text else f'"{text}"'


def with_std_err(confidence: ConfidenceIntervals, se_fit: bool) -> ConfidenceIntervals:
    return confidence if se_fit else replace(confidence, kind="none", se_fit=False)


def refuse_options(options: Mapping[str, Any], takes: tuple[str, ...], response: str) -> None:
    """Refuse those options of "km" that mean nothing for this response."""
    for name, value in options.items():
        simple = isinstance(value, str | int | float)
        if name not in takes and not (simple and _NEUTRAL.get(name) == value):
            raise InputError(
                f"{name}={shown(value) if simple else '...'} has no meaning for {response}. Leave "
                f"it out; here the options are {', '.join(takes)} and se_fit."
            )


def advice(frame: ModelFrame, groups: Groups, remedy: str = _SMOOTH_INSTEAD) -> tuple[str, ...]:
    return tuple(
        f"{key.label} is numeric, and each of its {len(key.levels):,} values is a group, as in R. "
        + remedy
        for key, (node, column) in zip(groups.keys, frame.variables.items(), strict=True)
        if column.kind == "number" and len(key.levels) >= _MANY_VALUES and node not in frame.strata
    )
