"""The bandwidths that were used, as the user sees them."""

import numpy as np
import pandas as pd

from .._abridge import abridged
from .._estimators.conditional.fit import Stratum
from .._types import Floats
from .printout import format_number


def named_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> dict[str, float] | pd.DataFrame:
    if bandwidth.ndim == 2:
        return pd.DataFrame(bandwidth, index=list(names), columns=list(names), copy=True)
    return dict(zip(names, bandwidth.tolist(), strict=True))


def describe_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> str:
    widths = bandwidth if bandwidth.ndim == 1 else np.sqrt(np.diag(bandwidth))
    text = abridged(f"{n} {format_number(h, 4)}" for n, h in zip(names, widths, strict=True))
    return text if bandwidth.ndim == 1 else f"a full matrix, with the widths {text}"


def kernel_bandwidths(stratum: Stratum) -> dict[str, float] | pd.DataFrame:
    """Also each smoothed category's weight of a mismatch, unless there is a full matrix."""
    widths = named_bandwidth(stratum.smoother.bandwidth, stratum.sample.names)
    if stratum.levels is None or isinstance(widths, pd.DataFrame):
        return widths
    return widths | dict(zip(stratum.levels.names, stratum.smoother.mismatch.tolist(), strict=True))
