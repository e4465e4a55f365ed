"""What the ports of R's vignettes "survival" and "compete" share."""

import json
import lzma
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from pysurvfit import datasets

DATA = Path(__file__).parent / "data"
#: Four patients, in the order of R's expand.grid.
DUMMY = pd.DataFrame({"sex": list("FMFM"), "age": [60, 60, 80, 80], "mspike": 1.2})


@cache
def _stored():
    return json.loads(lzma.decompress((DATA / "vignette_data.json.xz").read_bytes()))


def data_set(name):
    return pd.DataFrame(_stored()[name])


def states(codes, *names):
    return pd.Categorical.from_codes(np.asarray(codes, int), names)


def mgus_with_causes():
    mgus2 = datasets.load("mgus2")
    cause = np.where(mgus2["pstat"] == 0, 2 * mgus2["death"], 1)
    etime = np.where(mgus2["pstat"] == 0, mgus2["futime"], mgus2["ptime"])
    return mgus2.assign(etime=etime, event=states(cause, "censor", "pcm", "death"))


def assert_printed(ours, text, slack=1):
    """Equal to the digits that were printed."""
    printed = text.split()
    margins = [slack * 0.5001 * 10.0 ** -len(number.partition(".")[2]) for number in printed]
    errors = np.ravel(ours) - np.array(printed, float)
    assert (np.abs(errors) <= margins).all(), np.ravel(ours)
