"""Checks of coxph's own keywords."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from .._errors import check_numbers, listed, nearest
from .._types import Floats
from .cox import CoxOptions

_CONTROLS = "Give max_iter= or timefix= to coxph itself."
_KEPT = "A model always keeps its rows: see model_matrix()."
#: What to write for R's keywords, where no spelling is near.
_INSTEAD = {
    "method": "Did you mean 'ties'?",
    "iter": "Did you mean 'max_iter'?",
    "iter_max": "Did you mean 'max_iter'?",
    "control": _CONTROLS,
    "eps": f"The tolerance is fixed. {_CONTROLS}",
    "singular_ok": "An aliased column always gets NaN, with a warning.",
    **dict.fromkeys(("x", "y", "model"), _KEPT),
    **{name: f"Write + {name}(...) in the formula." for name in ("strata", "offset")},
}


def refuse_unknown(names: Iterable[str], function: Callable[..., Any]) -> None:
    for name in names:
        parameters = inspect.signature(function).parameters.values()
        known = [own.name for own in parameters if own.kind != own.VAR_KEYWORD]
        hint = _INSTEAD.get(name.replace(".", "_")) or nearest(name, known).strip()
        raise TypeError(
            f"{function.__name__} has no argument {name!r}. {hint or f'It takes {listed(known)}.'}"
        )


def refuse_for_states(options: CoxOptions) -> None:
    if options.tt is not None or options.nocenter is not None:
        raise TypeError(
            f"{'nocenter' if options.tt is None else 'tt'}= is for one kind of event, not for a "
            "multi-state model. Leave it out, or fit each transition on its own."
        )


def read_nocenter(given: Any) -> Floats | None:
    """None stands for R's default, which is known without a search of each column."""
    values = check_numbers("nocenter", () if given is None else given)
    return None if set(values.tolist()) == {-1, 0, 1} else values
