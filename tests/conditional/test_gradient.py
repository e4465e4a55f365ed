"""Kiosse's gradient: the local-linear slope of the curve in each covariate."""

import numpy as np
import pytest
import slow

from pysurvfit import survfit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FORMULA, TIMES = "Surv(time, status) ~ x + y", np.array([1, 0.25, 0.5, -1])
POINT, WIDTHS = {"x": 0.4, "y": -0.3}, np.array([1.0, 1.5])


def slopes(data, times=TIMES, **options):
    fit = survfit(FORMULA, data, method="kiosse", **{"bandwidth": WIDTHS, **options})
    return fit.gradient(times, newdata=POINT).gradient.to_numpy().reshape(len(times), 2)


def planes(data):
    """(A'KA)^-1 A'K."""
    k = slow.kernel_weights(data[["x", "y"]], [0.4, -0.3], WIDTHS)
    design = np.column_stack([np.ones(len(k)), data.x - 0.4, data.y + 0.3])
    return np.linalg.solve(design.T @ (design * k[:, None]), design.T * k)


def test_without_censoring_it_is_the_least_squares_slope():
    data = slow.random_rows(0).assign(status=1)
    expected = planes(data)[1:] @ (data.time.to_numpy()[:, None] > TIMES)
    np.testing.assert_allclose(slopes(data), expected.T, atol=1e-12)


@pytest.mark.parametrize(("ties", "stype"), [(False, 1), (True, 1), (True, 2)])
def test_it_is_the_change_in_the_curve_along_the_fitted_plane(ties, stype):
    data = slow.random_rows(1, ties=ties)
    weights, *moves = planes(data)

    def curve(w):
        return slow.curve(data.time, data.status * w, w, TIMES, stype)

    expected = [(curve(weights + 1e-6 * v) - curve(weights - 1e-6 * v)) / 2e-6 for v in moves]
    np.testing.assert_allclose(slopes(data, stype=stype), np.transpose(expected), atol=1e-8)


def test_a_known_truth():
    times = TIMES[:3]
    cumhaz = times * np.exp(-0.4 / 2)
    truth = np.column_stack([np.exp(-cumhaz) * cumhaz / 2, 0 * times])
    found = slopes(slow.random_rows(2, 200_000), times, bandwidth=0.35)
    np.testing.assert_allclose(found, truth, atol=0.02)


def test_whole_weights_are_repeated_rows():
    data = slow.random_rows(3)
    repeated = slopes(data.loc[data.index.repeat(data.w)])
    np.testing.assert_allclose(slopes(data, weights="w"), repeated)


def test_the_table_and_the_points_without_a_plane():
    data, newdata = slow.random_rows(0), {"x": [0, 50], "y": 0}
    fit = survfit(FORMULA, data, method="kiosse", bandwidth=2, kernel="biweight", newdata=newdata)
    table = fit.gradient([0.5])
    assert list(table.columns) == ["strata", "time", "covariate", "gradient"]
    assert table.covariate.tolist() == ["x", "y", "x", "y"]
    assert table.gradient.isna().tolist() == [False, False, True, True]
    assert np.isnan(slopes(data.assign(y=data.x))).all()


def test_only_local_linear_fits_have_slopes():
    rows = slow.random_rows(0)
    assert not hasattr(survfit("Surv(time, status) ~ x", rows, method="beran"), "gradient")
    with pytest.raises(ValueError, match="no numeric covariate"):
        survfit("Surv(time, status) ~ g", rows, method="kiosse").gradient([1])
