"""Many conditional curves are read a sheet at a time, and must equal those made one by one."""

import numpy as np
import pandas as pd
import pytest
import slow

from pysurvfit import survfit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORMULA = "Surv(time, status) ~ x + g"
POINTS = {"x": np.random.default_rng(0).permutation(np.linspace(-4, 4, 70)), "g": ["a", "b"] * 35}
MEMBERS = {
    "quantile": lambda curves: curves.quantile([0, 0.1, 0.5, 0.9]),
    "table": lambda curves: curves.table,
    "to_frame": lambda curves: curves.to_frame(),
    "summary": lambda curves: curves.summary().to_frame(),
    "times": lambda curves: curves.summary([-1, 0, 0.25, 0.25, 0.6, 2, 99]).to_frame(),
    "extend": lambda curves: curves.summary([-1, 0.5, 99], extend=True).to_frame(),
    "rmst": lambda curves: curves.rmst(),
    "early rmst": lambda curves: curves.rmst(0.75),
    "arrays": lambda c: pd.DataFrame({"t": c.time, "e": c.std_err, "l": c.lower, "u": c.upper}),
}


@pytest.mark.parametrize("method", ["beran", "iglesias", "gebauer"])
@pytest.mark.parametrize(
    ("ties", "options"),
    [
        (False, {}),
        (True, {"stype": 2, "weights": "w", "conf_type": "logit"}),
        (True, {"kernel": "uniform"}),
        (False, {"kernel": "epanechnikov", "conf_type": "log"}),
        (True, {"conf_type": "none"}),
        (False, {"conf_type": "log-log"}),
        (True, {"conf_type": "likelihood", "kernel": "biweight"}),
        (True, {"stype": 2, "weights": "w", "categories": "smooth"}),
    ],
)
def test_sheets_equal_single_curves(method, ties, options):
    if options.get("conf_type") == "likelihood" and method != "gebauer":
        options = {**options, "conf_type": "arcsin"}
    fit = survfit(FORMULA, slow.random_rows(1, ties=ties), method=method, bandwidth=0.7, **options)
    many = fit.curves(POINTS)
    singly = many[:]
    assert many._many is not None
    assert singly._many is None
    for name, member in MEMBERS.items():
        pd.testing.assert_frame_equal(member(many), member(singly), rtol=1e-6, atol=1e-8, obj=name)


def test_a_frame_of_repaired_curves_is_made_in_one_pass():
    many = survfit(FORMULA, slow.random_rows(1), method="kiosse", bandwidth=1).curves(POINTS)
    pd.testing.assert_frame_equal(many.to_frame(), many[:].to_frame())


@pytest.mark.parametrize("method", ["beran", "kiosse"])
def test_tables_that_would_not_fit_are_refused(method):
    fit = survfit(FORMULA, slow.random_rows(0), method=method, bandwidth=1)
    with pytest.raises(ValueError, match=r"70 x 200,000 times .* limit is 12,000,000. Use predict"):
        fit.summary(np.arange(200_000), newdata=POINTS)


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        *(("beran", kind) for kind in ("calibrated", "log-log", "log", "plain", "logit", "arcsin")),
        ("iglesias", "log-log"),
        ("iglesias", "calibrated"),
        ("gebauer", "likelihood"),
    ],
)
def test_quantiles_are_found_among_many_blocks_of_times(method, kind):
    fit = survfit(FORMULA, slow.random_rows(2, 1500), method=method, bandwidth=0.2, conf_type=kind)
    many, probs = fit.curves(POINTS), [0.01, 0.25, 0.5, 0.8, 0.97]
    pd.testing.assert_frame_equal(many.quantile(probs), many[:].quantile(probs))
