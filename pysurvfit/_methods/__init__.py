"""The one table from a method's name to its estimator."""

from .._errors import InputError, counted, listed
from . import bivariate, conditional, marginal
from .method import Method

__all__ = ["METHODS", "Method", "method_for"]

METHODS: dict[str, Method] = {
    method.name: method
    for family in (marginal, conditional, bivariate)
    for method in family.METHODS
}


def method_for(name: str | None, responses: int) -> Method:
    """The named method, or the first in the table that takes this many responses."""
    if name is None and responses == 1:
        return METHODS["km"]
    able = [m.name for m in METHODS.values() if m.responses[0] <= responses <= m.responses[1]]
    if not able or (name is not None and name not in able):
        raise InputError(
            f"The formula has {counted(responses, 'response')}, which "
            f"{'no method takes' if name is None else f'method={name!r} does not take'}. "
            + (f"Choose from {listed(able)}." if able else "Give fewer Surv() on the left.")
        )
    return METHODS[name or able[0]]
