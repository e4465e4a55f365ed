"""Design matrices against R's model.matrix, and their limits of size."""

import json
import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pysurvfit import survfit
from pysurvfit._formula.model.design import event_design
from pysurvfit._formula.syntax import parse
from pysurvfit._formula.terms import expand
from pysurvfit._formula.user_data import read_column

R = json.loads((Path(__file__).parents[1] / "data" / "r_designs.json").read_text())


@pytest.mark.parametrize("case", R["cases"], ids=lambda case: case["side"])
def test_new_rows_get_the_columns_that_r_gives_them(case):
    model = expand(parse(case["side"]))
    rows, new = (
        {node: read_column(R[part][node.name], node.name) for node in model.columns}
        for part in ("rows", "new")
    )
    design = event_design(model, rows, 24)
    assert [re.sub(r"(?<! )=", "", name) for name in design.names] == case["names"]
    np.testing.assert_allclose(design.matrix(new, 3), case["matrix"], rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("ward", "'ward' makes 1,999.*limit is 1,000"),
        ("bs(x, df = 1e6)", "df is 1000000.*limit"),
        ("poly(x, 500)", "degree is 500"),
        ("bs(x, 60):ns(time, 60)", "3,600 columns"),
        ("bs(x, dof = 4)", "dof.*arguments are x, df, knots"),
        ("ns(x, knots = 1e9)", "knots are 1000000000"),
        ("bs(ward)", "'ward' is categorical"),
    ],
)
def test_a_model_that_cannot_be_built_is_refused_at_once(model, message):
    count = np.arange(4000)
    rows = pd.DataFrame({"time": count + 1, "status": count % 2, "x": np.sin(count)})
    rows["ward"] = [f"ward {k // 2}" for k in count]
    began = time.process_time()
    with pytest.raises(ValueError, match=message):
        survfit("Surv(time, status) ~ x", rows, method="dikta", event_model=model)
    assert time.process_time() - began < 1
