"""The bandwidths that were used, as the user sees them."""

import numpy as np
import pandas as pd

from .._types import Floats
from .printout import format_number


def named_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> dict[str, float] | pd.DataFrame:
    if bandwidth.ndim == 2:
        return pd.DataFrame(bandwidth, index=list(names), columns=list(names), copy=True)
    return dict(zip(names, bandwidth.tolist(), strict=True))


def describe_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> str:
    widths = bandwidth if bandwidth.ndim == 1 else np.sqrt(np.diag(bandwidth))
    text = ", ".join(f"{n} {format_number(h, 4)}" for n, h in zip(names, widths, strict=True))
    return text if bandwidth.ndim == 1 else f"a full matrix, with the widths {text}"
