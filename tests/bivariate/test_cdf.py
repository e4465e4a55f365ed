"""The joint distribution function, and Burke's estimate from the mass in the tail."""

from functools import partial
from itertools import product

import numpy as np
import pytest
import slow_bivariate as slow
from bivariate_data import EYES, METHODS, TWO, as_frame, draw, fit_arrays, fit_frame, places
from numpy.testing import assert_allclose

from pysurvfit import simulate, survfit

close = partial(assert_allclose, rtol=0, atol=1e-12)
TIES = pytest.mark.parametrize("ties", [False, True], ids=["distinct", "tied"])


def share_up_to(time, points, mass):
    return (time <= points[:, None]).all(axis=2) @ mass


@TIES
@pytest.mark.parametrize("method", METHODS)
def test_without_censoring_it_is_the_empirical_distribution(method, ties):
    time = draw(30, 1, ties)[0]
    options = {"censor_times": (np.inf, np.inf)} if method == "reduced-sample" else {}
    fit, points = fit_arrays(time, np.ones(time.shape, bool), method, **options), places(time, 40)
    close(fit.cdf(*points.T), share_up_to(time, points, np.full(30, 1 / 30)), atol=1e-7)


@pytest.mark.parametrize("method", ["dabrowska", "campbell-foldes", "burke", "tsai"])
def test_a_large_sample_recovers_the_truth(method):
    fit = fit_frame(simulate.bivariate_gamma(4000).data, method)
    s, t = np.array([[0.5, 1, 2, 3, 2], [1, 1, 3, 2, np.inf]])
    # The integral of the thesis's density (7.1.2).
    early, late = np.minimum(s, t), np.maximum(s, t)
    truth = 1 - (1 + early) * np.exp(-early) - np.exp(-late) * (early - 1 + np.exp(-early))
    close(fit.cdf(s, t), truth, atol=0.025)


@pytest.mark.parametrize(("method", "dims"), [("dabrowska", 2), ("campbell-foldes", 3)])
def test_it_is_inclusion_and_exclusion_of_the_plain_version(method, dims):
    time, event, _ = draw(80, 2, dims=dims)
    plain, point = getattr(slow, method.replace("-", "_")), np.array([1.9, 1.4, 2.2])[:dims]
    expected = sum(
        (-1) ** sum(held) * plain(time, event, np.where(held, point, -np.inf))
        for held in product([0, 1], repeat=dims)
    )
    close(fit_arrays(time, event, method).cdf(*point), expected)


@TIES
@pytest.mark.parametrize("dims", [2, 3])
@pytest.mark.parametrize("stype", [1, 2])
def test_burkes_masses_below_and_beyond(stype, dims, ties):
    time, event, _ = draw(60, 3, ties, dims=dims)
    mass, points = slow.burke_masses(time, event, stype=stype), places(time, 40)
    fits = [fit_arrays(time, event, "burke", stype=stype, tail=tail) for tail in (False, True)]
    for fit in fits:
        close(fit.cdf(*points.T), np.minimum(share_up_to(time, points, mass), 1))
    close(fits[1].predict(*points.T), np.minimum((time > points[:, None]).all(axis=2) @ mass, 1))


def test_the_tail_form_on_four_rows():
    # The censoring at 2 leaves G = 2/3 for the third row: masses 1/4 and 3/8, and 3/8 is lost.
    time, event = np.array([[1, 1], [2, 2], [3, 3], [4, 4]]), np.array([[1, 1], [0, 0]] * 2)
    with pytest.warns(UserWarning, match=r"far too low: it never exceeds 0\.625"):
        fit = survfit(TWO, as_frame(time, event), method="burke", tail=True)
    times, expected = [0, 1, 2.5, 3], [5 / 8, 3 / 8, 3 / 8, 0]
    close(fit.predict(times, times), expected)
    close(fit.marginal(0).predict(times)["all"], expected)
    close(fit.conditional(0, given=0).predict(times)["all"], [1, 3 / 5, 3 / 5, 0])
    close(fit.cdf(times, times), [0, 1 / 4, 1 / 4, 5 / 8])
    assert "starts at the total mass" in " ".join(repr(fit).split())


def test_the_bootstrap_keeps_the_tail_form():
    row = fit_frame(EYES, "burke", tail=True, n_boot=50).summary(12, 12).to_frame().iloc[0]
    assert row["lower"] < row["surv"] < row["upper"] < 0.3


def test_tail_is_a_flag_of_burke_alone():
    with pytest.raises(ValueError, match="tail='yes'"):
        survfit(TWO, EYES, method="burke", tail="yes")
    with pytest.raises(TypeError, match="tail"):
        survfit(TWO, EYES, tail=True)


def test_shapes_groups_and_margins():
    fit = survfit(TWO.replace("~ 1", "~ laser"), EYES)
    found = fit.cdf([[12], [24], [36]], [24, np.inf])
    assert found.shape == (3, 2, 2)
    close(found[..., 1], fit[1].cdf([[12], [24], [36]], [24, np.inf]))
    close(found[:, 1], 1 - survfit("Surv(time1, status1) ~ laser", EYES).predict([12, 24, 36]))
    assert fit.cdf([], []).shape == (0, 2)
    assert np.ndim(fit[0].cdf(12, 12)) == 0


def test_values_outside_the_unit_interval_warn():
    # Figure 4.1.3 at (1.5, 2.5) and (2.5, 2.5): 1 - 1 - 2/3 + 1/2 and 1 - 2/3 - 2/3 + 2/3.
    time = np.array([[1, 3], [2, 2], [3, 1], [4, 4]])
    fit = fit_arrays(time, np.array([[0, 0], [1, 1], [1, 0], [0, 1]]), "campbell-foldes")
    with pytest.warns(UserWarning, match="At 1 point the distribution function leaves"):
        close(fit.cdf([1.5, 2.5], 2.5), [0, 1 / 3])
