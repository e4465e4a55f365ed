"""categories="smooth": a row with another level keeps a share of its weight."""

import numpy as np
import pandas as pd
import pytest
import slow

from pysurvfit import survfit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORMULA, TIMES = "Surv(time, status) ~ x + g + y + h", [0.25, 0.5, 1]
POINT = {"x": 0.3, "y": -0.2, "g": "a", "h": "q"}
WIDTHS = {"x": 1.5, "y": 2.0, "g": 0.25, "h": 0.6}
METHODS = ["beran", "kiosse", "iglesias", "gebauer"]


def rows(seed=0, n=150):
    data = slow.random_rows(seed, n)
    return data.assign(h=np.random.default_rng(seed).choice(list("pqr"), n))


def smooth(data, method="beran", formula=FORMULA, **options):
    return survfit(formula, data, method=method, categories="smooth", **options)


def mismatch(fit):
    return fit.bandwidth["g"], fit.bandwidth["h"]


def weights(data, kernel):
    k = slow.kernel_weights(data[["x", "y"]], [0.3, -0.2], np.array([1.5, 2]), kernel)
    return k * np.where(data.g == "a", 1, 0.25) * np.where(data.h == "q", 1, 0.6)


@pytest.mark.parametrize("kernel", ["gaussian", "cauchy", "epanechnikov", "uniform"])
def test_beran_is_the_plain_formula(kernel):
    data = rows()
    k = weights(data, kernel)
    expected = slow.curve(data.time, data.status * k, k, TIMES)
    fit = smooth(data, bandwidth=WIDTHS, kernel=kernel, newdata=POINT)
    np.testing.assert_allclose(fit.predict(TIMES).iloc[:, 0], expected)
    table = fit.summary(TIMES).to_frame()
    np.testing.assert_allclose(table.surv, expected)
    np.testing.assert_allclose(table.std_err, slow.greenwood(data.time, data.status * k, k, TIMES))


def test_kiosse_fits_slopes_to_the_numbers_only():
    data = rows()
    w = slow.local_linear_weights(data[["x", "y"]], [0.3, -0.2], weights(data, "gaussian"))
    expected = slow.repaired_curve(data.time, data.status.to_numpy(), w)
    fit = smooth(data, "kiosse", bandwidth=WIDTHS, newdata=POINT)
    found = fit.predict(np.sort(data.time[data.status == 1]))
    np.testing.assert_allclose(found.iloc[:60, 0], expected[:60])


@pytest.mark.parametrize("method", METHODS)
def test_the_least_weight_is_matching(method):
    data, formula = rows(n=400), "Surv(time, status) ~ x + g"
    matched = survfit(formula, data, method=method, bandwidth=1, newdata=POINT)
    nearly = smooth(data, method, formula, bandwidth={"x": 1, "g": 1e-6}, newdata=POINT)
    pd.testing.assert_frame_equal(nearly.predict(TIMES), matched.predict(TIMES), atol=1e-5)


def test_a_matrix_turns_the_numbers_and_not_the_levels():
    data = rows()
    by_matrix = smooth(data, bandwidth=np.diag([1.5, 2]) ** 2)
    by_widths = smooth(data, bandwidth=[1.5, 2])
    pd.testing.assert_frame_equal(by_matrix.predict(TIMES), by_widths.predict(TIMES))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("bandwidth", [None, "nrd", "plugin", 1.0])
def test_tuning_keeps_the_category_that_matters(method, bandwidth):
    data = rows(n=400)
    data["time"] *= np.where(data.g == "a", 1, 6)
    of_g, of_h = mismatch(smooth(data, method, "Surv(time, status) ~ x+g+h", bandwidth=bandwidth))
    assert of_g < 0.2
    assert of_h > 0.3


@pytest.mark.parametrize("method", METHODS)
def test_categories_alone_and_a_combination_that_no_row_has(method):
    data = rows().query("not (g == 'a' and h == 'q')")
    fit = smooth(data, method, "Surv(time, status) ~ g + h", newdata=POINT)
    table = fit.summary(TIMES).to_frame()
    assert ((table.lower < table.surv) & (table.surv < table.upper)).all()


def test_whole_weights_are_repeated_rows():
    data = rows()
    weighted, repeated = smooth(data, weights="w"), smooth(data.loc[data.index.repeat(data.w)])
    pd.testing.assert_frame_equal(weighted.predict(TIMES), repeated.predict(TIMES))


def test_the_chosen_bandwidths_are_shown_and_can_be_given_back():
    fit = smooth(rows())
    again = smooth(rows(), bandwidth=fit.bandwidth)
    pd.testing.assert_frame_equal(again.predict(TIMES), fit.predict(TIMES))
    printed = str(smooth(rows(), bandwidth=WIDTHS))
    assert "g 0.25, h 0.6" in printed
    assert "Matched" not in printed


def test_the_bootstrap_smooths_too():
    fit = smooth(rows(), bandwidth=WIDTHS, newdata=POINT, conf_type="bootstrap", n_boot=200)
    row = fit.summary([0.5]).to_frame().iloc[0]
    assert row.upper - row.lower == pytest.approx(2 * 1.96 * row.std_err, rel=0.25)


def test_the_printout_says_when_matching_leaves_few_rows():
    def printed(n, **options):
        fit = survfit(FORMULA, rows(n=n), method="beran", bandwidth=2, **options)
        return " ".join(str(fit).split())

    assert 'categories="smooth"' in printed(150)
    assert 'method="guided"' in printed(150)
    assert "few subjects" not in printed(600)
    assert "few subjects" not in printed(150, categories="smooth")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"categories": "smoothed"}, "categories.*'smooth'"),
        ({"categories": "smooth", "bandwidth": {**WIDTHS, "g": 2}}, "row with another level"),
        ({"categories": "smooth", "newdata": {**POINT, "h": "z"}}, "'z'"),
        ({"bandwidth": WIDTHS}, "'g', which is not a numeric covariate"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        survfit(FORMULA, rows(), method="beran", **options)
