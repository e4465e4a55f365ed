"""What every generator returns, and the steps that they share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._errors import (
    InputError,
    check_count,
    check_numbers,
    check_size,
    counted,
    listed,
    nearest,
    shown,
)
from .._types import Floats

_MOST_ROWS = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A simulated sample, with the survival function that it was drawn from.

    Attributes
    ----------
    data : DataFrame
        What a study would have observed.
    description : str
        The model, in words.

    See Also
    --------
    simulate.gamma, simulate.dependent_censoring, simulate.fleet : Some of the generators.

    Examples
    --------
    >>> from pysurvfit import simulate
    >>> sample = simulate.dependent_censoring(400)
    >>> list(sample.data)
    ['time', 'status', 'z']
    """

    data: pd.DataFrame
    description: str
    _truth: Callable[..., Floats]
    _lifetimes: int = 1
    _covariates: tuple[str, ...] = ()

    def survival(self, *times: ArrayLike, **covariates: ArrayLike) -> Floats:
        """The true probability of surviving past the times.

        Parameters
        ----------
        *times : array_like
            One array, or for pairs two.
        **covariates : array_like
            Values to condition on. The covariates that are left out are averaged over.

        Returns
        -------
        ndarray
            In the shape that the arguments broadcast to.

        Examples
        --------
        >>> from pysurvfit import simulate
        >>> sample = simulate.dependent_censoring(400)
        >>> sample.survival([0.5, 1]).round(3)
        array([0.615, 0.286])
        >>> sample.survival([0.5, 1], z=1).round(3)
        array([0.535, 0.082])
        """
        if len(times) != self._lifetimes:
            call = "survival(times)" if self._lifetimes == 1 else "survival(s, t)"
            raise InputError(f"{counted(len(times), 'array')} of times given: call {call}.")
        for name in covariates:
            if name not in self._covariates:
                known = f"Choose from {listed(self._covariates)}." if self._covariates else ""
                raise InputError(
                    f"{name!r} is not a covariate of this model.{nearest(name, self._covariates)} "
                    + (known or "It has none.")
                )
        clocks = [np.maximum(_numbers("times", each), 0) for each in times]
        given = {name: _positive(name, value) for name, value in covariates.items()}
        shapes = [array.shape for array in (*clocks, *given.values())]
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            raise InputError(
                f"The shapes {listed(shapes)} do not broadcast: give arrays of one length."
            ) from None
        check_size(shape, 1, "Ask for fewer points at a time.")
        with np.errstate(over="ignore"):
            return self._truth(*clocks, **given)

    def __repr__(self) -> str:
        return f"Simulated data, {counted(len(self.data), 'row')}. {self.description}"


def generator(n: int, seed: int, most: int = _MOST_ROWS) -> np.random.Generator:
    if check_count("n", n) > most:
        raise InputError(
            f"n={n:,} would take too much memory: give at most {most:,}. For more, join samples "
            "with different seeds."
        )
    return np.random.default_rng(check_count("seed", seed, 0))


def observed(lifetime: Floats, censoring: Floats, suffix: str = "") -> dict[str, Any]:
    """The columns of time and status."""
    status = (lifetime <= censoring).astype(np.int64)
    return {f"time{suffix}": np.minimum(lifetime, censoring), f"status{suffix}": status}


def parameters(name: str, values: Any, *meanings: str) -> list[float]:
    """One positive number for each meaning."""
    numbers = _positive(name, values)
    if numbers.shape != (len(meanings),):
        raise InputError(f"{name}={shown(values)} cannot be used: give ({', '.join(meanings)}).")
    return [float(number) for number in numbers]


def _numbers(name: str, values: Any) -> Floats:
    array = np.asarray(values, None if isinstance(values, np.ndarray) else object)
    return check_numbers(name, array.ravel()).reshape(array.shape)


def _positive(name: str, values: Any) -> Floats:
    numbers = _numbers(name, values)
    if not np.all((numbers > 0) & (numbers < np.inf)):
        raise InputError(f"{name}={shown(values)} cannot be used: give positive, finite numbers.")
    return numbers
