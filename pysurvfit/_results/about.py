"""What every result says about itself."""

from dataclasses import dataclass

from .._errors import counted
from .page import Block, Note, Printable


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
    notes: tuple[str, ...] = ()

    def head(self) -> list[Block]:
        dropped = f"   {counted(self.n_dropped, 'observation')} deleted due to missingness"
        return [f"Call: {self.call}", "", *([dropped] if self.n_dropped else [])]

    def foot(self) -> list[Block]:
        return ["", *map(Note, (self.estimand, *self.notes))]


class Result(Printable):
    _about: About

    @property
    def method(self) -> str:
        """The name of the method that made this result."""
        return self._about.method

    @property
    def estimand(self) -> str:
        """What the result estimates, in words."""
        return self._about.estimand

    @property
    def n_dropped(self) -> int:
        """How many rows were left out for missing values."""
        return self._about.n_dropped
