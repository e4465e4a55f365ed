"""The data and the answers that tests/r/competing_risks.R stored."""

import gzip
import json
from pathlib import Path

import pandas as pd

R = json.loads(
    gzip.decompress((Path(__file__).parent / "data/r_competing_risks.json.gz").read_bytes())
)
#: With the levels listed, 0 is censoring even where no row has it.
CAUSES = "Surv(time, factor(cause, levels = 0:3))"


def frame(name):
    return pd.DataFrame(R["data"][name])
