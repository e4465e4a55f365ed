"""The bandwidths that were used, as the user sees them."""

import numpy as np
import pandas as pd

from .._estimators.conditional.fit import KernelFit, Stratum
from .._formula.model.covariates import Covariates
from .._types import Floats
from .printout import Block, Note, format_number


def named_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> dict[str, float] | pd.DataFrame:
    if bandwidth.ndim == 2:
        return pd.DataFrame(bandwidth, index=list(names), columns=list(names), copy=True)
    return dict(zip(names, bandwidth.tolist(), strict=True))


def describe_bandwidth(bandwidth: Floats, names: tuple[str, ...]) -> str:
    widths = bandwidth if bandwidth.ndim == 1 else np.sqrt(np.diag(bandwidth))
    text = ", ".join(f"{n} {format_number(h, 4)}" for n, h in zip(names, widths, strict=True))
    return text if bandwidth.ndim == 1 else f"a full matrix, with the widths {text}"


def kernel_bandwidths(stratum: Stratum) -> dict[str, float] | pd.DataFrame:
    """Also each smoothed category's weight of a mismatch, unless there is a full matrix."""
    widths = named_bandwidth(stratum.smoother.bandwidth, stratum.sample.names)
    if stratum.levels is None or isinstance(widths, pd.DataFrame):
        return widths
    return widths | dict(zip(stratum.levels.names, stratum.smoother.mismatch.tolist(), strict=True))


def describe_categories(fit: KernelFit, covariates: Covariates, most_strata: int) -> list[Block]:
    names = tuple(node.label for node in covariates.spec.categorical)
    if not covariates.spec.smoothed:
        return [Note(f"Matched exactly: {', '.join(names)}")] if names else []
    return [
        Note(
            f"Weight of a row with another level{f' in {label}' if covariates.spec.strata else ''} "
            f"(0 matches, 1 ignores): {describe_bandwidth(stratum.smoother.mismatch, names)}"
        )
        for label, stratum in zip(
            covariates.spec.groups.labels[:most_strata], fit.strata, strict=False
        )
    ]
