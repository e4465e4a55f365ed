from .._types import Floats, Ints

class Chain:
    def __init__(
        self,
        bounds: Ints,
        transition: Ints,
        hazard: Floats,
        origin: Ints,
        target: Ints,
        states: int,
        exponential: bool,
        rate: Floats,
    ) -> None: ...
    def advance(
        self, risk: Floats, initial: Floats, since: Ints, until: Ints, found: Floats
    ) -> None: ...
    def advance_together(
        self,
        risk: Floats,
        largest: Floats,
        initial: Floats,
        since: int,
        until: Ints,
        own_risk: Floats,
        found: Floats,
    ) -> None: ...
    def levers(self, risk: Floats, before: Floats, found: Floats) -> None: ...
    def spread(
        self,
        risk: Floats,
        levers: Floats,
        on_coef: Floats,
        noise: Floats,
        slopes: Floats,
        covariance: Floats,
        found: Floats,
    ) -> None: ...
    def pull_back(self, risk: Floats, worth: Floats) -> None: ...
