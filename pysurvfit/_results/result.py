"""What every result says about itself."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from .._errors import RAISED, InputError, check_numbers, counted, shown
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
    #: Whether the times were durations, so that later times may be given as durations too.
    days: bool = False
    #: The call's warnings. Those so far are taken at once, for results made from this one later.
    warnings: tuple[str, ...] = field(default_factory=lambda: tuple(RAISED.get() or ()))

    def head(self) -> list[Block]:
        dropped = f"   {counted(self.n_dropped, 'observation')} deleted due to missingness"
        return [f"Call: {self.call}", "", *([dropped] if self.n_dropped else [])]

    def foot(self) -> list[Block]:
        cautions = (Caution(f"Warning: {message}") for message in self.warnings)
        return ["", *map(Note, (self.estimand, *self.notes)), *cautions]


class Result(Printable):
    _about: About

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
        'Kaplan-Meier estimate of P(T > t), the chance of surviving past time t.'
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
        return check_numbers(name, values, self._about.days)

    def _time(self, name: str, value: object) -> float:
        times = self._times(name, value)
        if len(times) != 1:
            raise InputError(f"{name}={shown(value)} cannot be used: give a single time.")
        return float(times[0])


ResultT = TypeVar("ResultT", bound=Result)


class Warnings:
    """Gathers what `warn` says during a call, so that the result's printout repeats it.

    An entry point works inside ``with Warnings() as raised``, and returns ``raised.onto(result)``.
    """

    def __enter__(self) -> "Warnings":
        self._messages: list[str] = []
        self._token = RAISED.set(self._messages)
        return self

    def __exit__(self, *_: object) -> None:
        RAISED.reset(self._token)

    def onto(self, result: ResultT) -> ResultT:
        """The result, which must be new, with every warning so far."""
        if self._messages:
            about = replace(result._about, warnings=tuple(self._messages))
            object.__setattr__(result, "_about", about)
        return result
