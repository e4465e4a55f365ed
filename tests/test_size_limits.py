"""Requests that would not end, or not fit in memory, are refused by name."""

import threading

import numpy as np
import pytest

from pysurvfit import screen, simulate, smoothing, survdiff, survfit
from pysurvfit._errors import InputError
from pysurvfit._estimators.marginal.average import check_average_size
from pysurvfit._fitting import marginal
from pysurvfit._parallel import Run, _usable_cores

ONE = "Surv(t, s) ~ 1"
PAIR = "Surv(t, s) + Surv(u, s) ~ 1"


def rows(n):
    t, u, x = np.random.default_rng(0).random((3, n))
    return {"t": t, "u": u, "x": x, "s": np.ones(n, bool), "row": np.arange(n)}


def many(n):
    return np.linspace(0, 1, n)


def lazy_limits():
    return survfit(ONE, rows(10_000), conf_type="bootstrap", n_boot=10**6).lower


def wide_screen():
    covariates = {f"x{j}": x for j, x in enumerate(np.random.default_rng(0).random((24, 200)))}
    data = {"t": many(200), "s": np.arange(200) % 2, **covariates}
    return screen("Surv(t, s) ~ .", data, best=10**7).subsets


REQUESTS = {
    "n_boot=10,000,000": lambda: survfit(ONE, rows(9), n_boot=10**7),
    "limit is 1,000,000": lambda: survfit(ONE, rows(9), method="dikta").event_model.check(10**7),
    "Bootstrap intervals at 10,000 points": lazy_limits,
    "5,000 groups at": lambda: survdiff("Surv(t, s) ~ I(row %% 5000)", rows(500_000)),
    "makes 100,001": lambda: survfit("Surv(t, s) ~ row", rows(100_001), method="weibull"),
    "each group on its own": lambda: survfit("Surv(t, s) + Surv(u, s) ~ row", rows(100_001)),
    "limit is 100,000": lambda: survfit('Surv(t, t + u, type="interval2") ~ row', rows(100_001)),
    "joint estimate": lambda: survfit(PAIR, rows(1_100_000)).predict(1, 1),
    "within rounding": lambda: survfit(PAIR, rows(9), method="campbell", tol=1e-99, max_iter=10**9),
    "fewer times": lambda: survfit("Surv(t, s) ~ row", rows(99), method="exponential").hazard(
        many(10**6)
    ),
    "400,000 rows at 400,000": lambda: smoothing.kde(many(400_000), 1).density(many(400_000)),
    "200,000 rows at 200,000": lambda: smoothing.kde(many(200_000), 1).cdf(many(200_000)),
    "best=4166 or less": wide_screen,
    "Ask for fewer times.": lambda: survfit("Surv(t, s) ~ row", rows(99)).summary(
        many(10**6), extend=True
    ),
    "fewer probs": lambda: survfit("Surv(t, s) ~ row", rows(99)).quantile(many(10**6)),
    "at most 20,000,000": lambda: simulate.gamma(10**9),
    "at most 5,000,000": lambda: simulate.fleet(10**7),
    "100,000 x 100,000": lambda: simulate.bivariate_gamma().survival(
        many(10**5)[:, None], many(10**5)
    ),
}


@pytest.mark.filterwarnings("ignore:Merging", "ignore:.*timefix")
@pytest.mark.parametrize("message", REQUESTS)
def test_refused(message):
    with pytest.raises(InputError, match=message):
        REQUESTS[message]()


def test_jensen_and_grama_are_refused_before_the_rows_are_sorted(monkeypatch):
    monkeypatch.delattr(marginal, "prepare")
    monkeypatch.delattr(marginal, "prepare_covariates")
    with pytest.raises(InputError, match=r"1.0e\+13 kernel weights"):
        survfit("Surv(t, s) ~ u + x + row", rows(3_200_000), method="jensen")
    with pytest.raises(InputError, match="10,000,000 tests"):
        survfit(ONE, rows(11), method="grama", k_step=1, weights=np.full(11, 10**6))


def test_jensen_counts_distinct_points_within_categories():
    data = rows(4_000_000)
    u, x = data["u"], data["x"]
    check_average_size([u, x], None)
    check_average_size([u.round(2), x.round(2), (u * x).round(1)], None)
    check_average_size([u, x, u * x], data["row"] % 2)
    # 3.6 million squared, and 0.4 million squared.
    with pytest.raises(InputError, match=r"1.3e\+13"):
        check_average_size([u, x, u * x], (data["row"] % 10 == 0).astype(np.intp))


def test_threads_follow_the_cores():
    def wait(_):
        threading.Event().wait(0.002)
        return threading.get_ident()

    assert len(set(Run(10**6).map(wait, range(300), 0, ""))) <= 2 * _usable_cores()
