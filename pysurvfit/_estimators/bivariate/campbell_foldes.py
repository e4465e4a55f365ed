"""Campbell and Földes's (1982) path-dependent product-limit estimator.

S(s, t) = KM(s) KM(t | X > s), and likewise for more lifetimes. Points are m x lifetimes. See
Anthonio (1988), 4.1.8 and 4.1.10, and 4.2.19 and 4.2.21 for the Nelson-Aalen form.
"""

from typing import Any

import numpy as np

from ..._parallel import Run
from ..._sample import Pairs
from ..._types import Floats
from ..product_limit import check_stype
from .paths import Path, check_path
from .surface import Surface


class CampbellFoldes(Surface):
    def __init__(self, pairs: Pairs, run: Run, path: Any = None, stype: int = 1) -> None:
        super().__init__(pairs, run)
        self.stype = self.margin_stype = check_stype(stype)
        self.path = Path(pairs.time, pairs.event, pairs.mass, check_path(path, pairs.dims))

    def _at(self, points: Floats) -> Floats:
        surv, beyond = self.path.follow(points, self.stype, self.run)
        return np.where(beyond > 0, surv, 0.0)
