"""What every result says about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .._errors import RAISED, InputError, check_numbers, counted, shown
from .._formula.model_frame import ModelFrame
from .._formula.saved_rows import SavedRows
from .._parallel import Run
from .._types import Floats
from .printout import Block, Caution, Note, Printable


@dataclass(frozen=True)
class About:
    call: str
    method: str
    estimand: str
    n_dropped: int
    #: For axes: the time's name, and the name of what the curve gives.
    time_label: str = "Time"
    value_label: str = "Survival probability"
    #: What a legend calls a lone curve; by default the method.
    curve_label: str = ""
    #: What the curve is of, if not the lifetime, and a warning to go with it on an axis.
    subject: str = ""
    caveat: str = ""
    #: Whether counts are kernel weights scaled to the effective sample size.
    effective: bool = False
    #: Whether the method takes entry=True.
    counts_entries: bool = False
    notes: tuple[str, ...] = ()
    #: What holds for every call of the method, and so is left to the summary.
    background: tuple[str, ...] = ()
    #: Whether the times were durations, so that later times may be given as durations too.
    days: bool = False
    #: Whether an engine gave only sums over the rows of a lazy frame.
    summed: bool = False
    #: The column or expression that gave the weights, if any did.
    weights: str = ""
    #: The call's warnings. Those so far are taken at once, for results made from this one later.
    warnings: tuple[str, ...] = field(default_factory=lambda: tuple(RAISED.get() or ()))

    def head(self) -> list[Block]:
        dropped = f"   {counted(self.n_dropped, 'observation')} deleted due to missingness"
        return [f"Call: {self.call}", "", *([dropped] if self.n_dropped else [])]

    def foot(self) -> list[Block]:
        cautions = (Caution(f"Warning: {message}") for message in self.warnings)
        return ["", *map(Note, (self.estimand, *self.notes)), *cautions]


class Origin(NamedTuple):
    """What a fit came from. With it, `score` takes any result that predicts survival.

    An entry point ends with::

        remembering(result, Origin(SavedRows.of(reader, frame, timefix), partial(refit, settings)))
    """

    source: SavedRows
    #: The same call on some complete rows of `source.frame`, perhaps with smaller whole weights,
    #: tuned afresh. It must pickle, and hold none of the user's data. For `Design`'s `whole` it
    #: has ``frame.transforms.replay(frame.transforms.inputs).column``.
    refit: Callable[[ModelFrame, Run], Result]


class Result(Printable):
    _about: About
    #: None for what is not a fit itself, such as a test, or a fit's curves at some point.
    _origin: Origin | None = None

    @property
    def method(self) -> str:
        """The name of the method that made this result.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).method
        'km'
        """
        return self._about.method

    @property
    def estimand(self) -> str:
        """What the result estimates, in words.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, 2, 2, 4], [1, 1, 0, 0])).estimand
        'Kaplan-Meier estimate of P(T > t), the probability of surviving past time t.'
        """
        return self._about.estimand

    @property
    def n_dropped(self) -> int:
        """How many rows were left out for missing values.

        Examples
        --------
        >>> from pysurvfit import Surv, survfit
        >>> survfit(Surv([1, None, 3], [1, 1, 0])).n_dropped
        1
        """
        return self._about.n_dropped

    def _times(self, name: str, values: object) -> Floats:
        if isinstance(values, Mapping) or hasattr(values, "columns"):
            raise InputError(
                f"{name} is a {type(values).__name__}, but must be a number or a flat list of "
                "numbers. If the fit has covariates, give their values by name, as newdata=."
            )
        return check_numbers(name, values, self._about.days)

    def _time(self, name: str, value: object) -> float:
        times = self._times(name, value)
        if len(times) != 1:
            raise InputError(f"{name}={shown(value)} cannot be used: give a single time.")
        return float(times[0])


def remembering[ResultT: Result](result: ResultT, origin: Origin) -> ResultT:
    """The result, which must be new, with its origin."""
    object.__setattr__(result, "_origin", origin)
    if (weights := origin.source._frame.extras.get("weights")) is not None:
        object.__setattr__(result, "_about", replace(result._about, weights=weights.label))
    return result


class _Unspoken(list[str]):
    """Takes each message down, and tells `warn` that it has been said."""

    def __contains__(self, message: object) -> bool:
        if not super().__contains__(message):
            self.append(str(message))
        return True


class Warnings:
    """Gathers what `warn` says during a call, so that the result's printout repeats it.

    An entry point works inside ``with Warnings() as raised``, and returns ``raised.onto(result)``.
    If `quiet`, the `messages` are only gathered.
    """

    def __init__(self, quiet: bool = False) -> None:
        self.messages: list[str] = _Unspoken() if quiet else []

    def __enter__(self) -> Warnings:
        self._token = RAISED.set(self.messages)
        return self

    def __exit__(self, *_: object) -> None:
        RAISED.reset(self._token)

    def onto[ResultT: Result](self, result: ResultT) -> ResultT:
        """The result, which must be new, with every warning so far."""
        if self.messages:
            about = replace(result._about, warnings=tuple(self.messages))
            object.__setattr__(result, "_about", about)
        return result
