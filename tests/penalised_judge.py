"""R's stored answers for penalised terms, tt() and the Cox model's members; see r/penalised.R."""

import gzip
import json

import numpy as np
import pandas as pd
import r_judge
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

STORED = json.loads(gzip.decompress((r_judge.HERE / "data" / "r_penalised.json.gz").read_bytes()))


def data_set(name):
    if name in STORED["sets"]:
        return pd.DataFrame(STORED["sets"][name])
    return r_judge.data_of({"data": name})


def thin(values):
    """The first rows, and a checksum of each column that depends on the order of all."""
    values = np.asarray(values, float).reshape(len(values), -1)
    return np.append(values[:2], np.sin(np.arange(1, len(values) + 1)) @ values)


def assert_close(ours, theirs, name="", accuracy=1e-6):
    theirs = np.array(theirs, float)
    assert_allclose(ours, theirs, rtol=accuracy, atol=accuracy / 100, err_msg=name)


def label(case):
    return f"{case['data']}: {case['formula'].partition('~')[2].strip()}"


def knot_values(t, knots):
    """R's nsk(t, knots = knots, Boundary.knots = FALSE)."""
    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    within = np.clip(t, knots[0], knots[-1])
    return spline(within) + (t - within)[:, None] * spline(within, 1)
