"""New rows so far from the fitted ones that their curves are 0 or 1."""

import numpy as np

from ..._errors import listed, warn
from ..._types import Floats

# In ranges of a column, and as a change in the linear predictor.
_FAR = 5


def question_far_points(
    names: list[str], centred: Floats, ranges: Floats, coef: Floats
) -> list[str]:
    """Warn of them, and give that as a note. `centred` is points x the design's columns."""
    distances = np.abs(centred)
    far = (distances > _FAR * ranges) & (distances * np.abs(coef) > _FAR)
    if not far.any():
        return []
    message = (
        f"In newdata, {listed((names[j] for j in np.flatnonzero(far.any(axis=0))), 5)} is far "
        "outside the fitted range, so such a curve is close to 0 or 1 and its confidence interval "
        "is missing or means nothing. Check the unit, and for codes of missing values."
    )
    warn(message)
    return [message]
