"""Errors, warnings, and checks of arguments. A message names the value, cause and remedy."""

import math
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from numbers import Real
from types import FrameType
from typing import Any
lazy from difflib import get_close_matches

import numpy as np

from ._types import Bools, Floats

_PACKAGE = os.path.dirname(__file__) + os.sep
_RELAYS = {"functools", "contextlib", "pandas", "polars", "narwhals", "dask", "joblib"}
_MOST_VALUES = 50_000_000
# The abstract class is slow to test for, so the usual ones come first.
_REAL = (float, int, Real)


class InputError(ValueError):
    """The formula, the data or an argument cannot be used.

    If only some `rows` are at fault, a prediction can go on without them. `missing` says that
    their only fault is a missing value.
    """

    def __init__(self, message: str = "", rows: Bools | None = None, missing: bool = False) -> None:
        super().__init__(message)
        self.rows, self.missing = rows, missing


class Naming(str):
    """A warning that names a subject. A saved model has the `anonymous` one in its place."""

    anonymous: str

    @classmethod
    def of(cls, message: str, anonymous: str) -> Naming:
        naming = cls(message)
        naming.anonymous = anonymous
        return naming


#: The warnings of the call that is running, in this thread or task; None outside any.
RAISED: ContextVar[list[str] | None] = ContextVar("raised", default=None)
_MUTED = ContextVar("muted", default=False)


@contextmanager
def muted() -> Iterator[None]:
    """Without our warnings, in this thread only: Python's own filters are shared by all."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the user's own line. A call says each thing once, and its result too."""
    if _MUTED.get():
        return
    if (raised := RAISED.get()) is not None:
        if message in raised:
            return
        raised.append(message)
    warnings.warn(message, UserWarning, stacklevel=users_frame(sys._getframe())[1] + 1)


def users_frame(frame: FrameType | None) -> tuple[FrameType | None, int]:
    """The nearest frame that is neither ours nor a relay such as df.pipe, and how far up it is."""
    depth = 0
    while frame is not None and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or str(frame.f_globals.get("__name__")).partition(".")[0] in _RELAYS
    ):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def needs_rows(what: str, remedy: str = "", loaded: bool = False) -> InputError:
    """For a fit to a lazy frame, or one that was `loaded` from a file."""
    if loaded:
        return InputError(
            f"{what} needs the fitted rows, and a loaded model has none. "
            f"{remedy or 'Use the model before it is saved, or fit it again.'}"
        )
    return InputError(
        f"{what} needs each row, and this fit saw only the sums of a lazy frame. "
        f"{remedy or 'Collect the frame, or a sample of it, and fit again.'}"
    )


def shown(value: object, width: int = 60) -> str:
    """A value as a message quotes it."""
    if isinstance(value, np.generic):
        value = value.item()
    text = f"{value:.15g}" if isinstance(value, float) else repr(value)
    text = text if isinstance(value, str) else " ".join(text.split())
    return text if len(text) <= width else text[: width - 3] + "..."


def listed(values: Iterable[object], most: int = 20) -> str:
    items = list(values)
    more = f", ... ({len(items)} in all)" if len(items) > most else ""
    return ", ".join(shown(item) for item in items[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(name: object, known: Iterable[object]) -> str:
    """A sentence that suggests the closest of the known names, or nothing."""
    folded = {str(item).strip().casefold(): item for item in known}
    matches = get_close_matches(str(name).strip().casefold(), list(folded), n=1, cutoff=0.6)
    return f" Did you mean {folded[matches[0]]!r}?" if matches else ""


def check_choice[T](name: str, value: T, choices: Collection[Any]) -> T:
    if isinstance(value, bool) or not isinstance(value, str | Real) or value not in choices:
        hint = nearest(value, choices) if isinstance(value, str) else ""
        raise InputError(
            f"{name}={shown(value)} is not known.{hint} Choose from {listed(choices, 30)}."
        )
    return value


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name}={shown(value)} is not True or False.")
    return bool(value)


def check_number(
    name: str, value: object, above: float = -math.inf, below: float = math.inf
) -> float:
    """A finite number strictly between the bounds."""
    if isinstance(value, _REAL) and not isinstance(value, bool) and above < float(value) < below:
        return float(value)
    if below < math.inf:
        wanted = f"a number between {above:g} and {below:g}"
    elif above == 0:
        wanted = "a positive, finite number"
    else:
        wanted = "a finite number" + (f" above {above:g}" if above > -math.inf else "")
    raise InputError(f"{name}={shown(value)} cannot be used: give {wanted}.")


def check_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, int | np.integer) and not isinstance(value, bool) and value >= least:
        return int(value)
    raise InputError(f"{name}={shown(value)} cannot be used: give a whole number, {least} or more.")


def is_duration(values: Any) -> bool:
    try:
        array = np.atleast_1d(values)
    except TypeError, ValueError:
        return False
    if array.dtype == object and array.size:
        return isinstance(array.flat[0], timedelta | np.timedelta64)
    return bool(array.dtype.kind == "m")


def check_numbers(name: str, values: Any, days: bool = False) -> Floats:
    """A new one-dimensional array of numbers. Durations are read only if the unit is `days`."""
    duration = False
    try:
        array = np.atleast_1d(values)
        if duration := is_duration(array):
            array = array.astype("timedelta64[us]") if array.dtype == object else array
            array = array / np.timedelta64(1, "D")
        numbers = array.astype(np.float64) if array.dtype.kind in "iufO" else None
    except TypeError, ValueError:
        numbers = None
    if numbers is None or numbers.ndim != 1:
        raise InputError(
            f"{name}={shown(values)} cannot be used: give a number or a flat list of numbers."
        )
    if duration and not days:
        raise InputError(
            f"{name}={shown(values)} is a duration, but the data are plain numbers whose "
            "unit is not known. Give a number in that unit."
        )
    if np.isnan(numbers).any():
        raise InputError(f"{name}={shown(values)} has a missing value: leave it out.")
    return np.asarray(numbers)


def check_size(shape: Sequence[int], copies: int, remedy: str) -> None:
    """Refuse `copies` numbers for each cell of the shape, if they would not fit."""
    if (count := math.prod(shape) * copies) > _MOST_VALUES:
        raise InputError(
            f"{' x '.join(f'{size:,}' for size in shape)} points would take {count:,} numbers, or "
            f"{8 * count / 1e6:,.0f} MB, and the limit is {_MOST_VALUES:,}. {remedy}"
        )
