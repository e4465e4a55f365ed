"""The exponential tail, against the paper's table and a plain version of its search."""

from fractions import Fraction
from math import ceil, floor

import numpy as np
import pandas as pd
import pytest
import slow

from pysurvfit import Surv, datasets, simulate, survfit
from pysurvfit._errors import InputError

PBC = "Surv(time, status == 2) ~ trt"
ONE = "Surv(time, status) ~ 1"
TABLE_2 = {
    "trt=1": "8256 7635 7077 6595 5934 5340 4805 4323 3890 "
    "3501 3150 2834 2550 2295 2065 1858 1672 1505",
    "trt=2": "7911 7398 7146 6950 6566 6055 5497 4619 3881 "
    "3260 2739 2302 1934 1625 1365 1147 0964 0810",
}


@pytest.fixture(scope="module")
def pbc():
    return datasets.load("pbc")


def test_table_2(pbc):
    fit = survfit(PBC, pbc, method="grama", critical=5.8)
    found = fit.predict(365 * np.arange(3, 21))
    for arm, row in TABLE_2.items():
        assert [f"{value:.4f}"[2:] for value in found[arm]] == row.split()
    assert fit.tail.threshold.tolist() == [2033, 3149]
    assert fit.tail.break_time.tolist() == [140, 1542]
    assert fit.tail.theta.tolist() == pytest.approx([3457.85, 2096.22], abs=0.005)
    assert survfit(PBC, pbc, method="grama")["trt=2"].tail.threshold.item() == 2615


def plain_tests(data, k, window):
    """The thresholds in the window of rank k, and the two terms of the statistic at each."""
    order = np.argsort(-data.time.to_numpy())
    time, status = data.time.to_numpy()[order], data.status.to_numpy()[order]
    late, early = (Fraction(str(share)) for share in window)
    at = time[[*range(ceil(late * k) - 1, floor((1 - early) * k)), k - 1]]
    beyond = np.searchsorted(-time, -at)
    n = np.append(0, np.cumsum(status))[beyond]
    e = np.append(0, np.cumsum(time))[beyond] - beyond * at

    def g(events, exposure):
        with np.errstate(all="ignore"):
            r = exposure / (events * e[-1] / n[-1])
            return np.where(events > 0, events * (r - 1 - np.log(r)), 0)[:-1]

    return at[:-1], g(n[-1] - n, e[-1] - e), g(n, e)


def plain_search(data, critical=6, k0=None, k_step=None, window=(0.3, 0.1)):
    n = len(data)
    start, starts = k0 or max(3, n // 10), []
    while start <= n:
        starts.append((start, k_step or max(5, n // 200)))
        start = int(1.5 * start)
    start = n // 10
    while k0 is None and start > 20:
        start = max(20, start // 2)
        starts.append((start, k_step or max(5, start // 20)))
    for start, step in starts:
        k, path = start, []
        while True:
            at, first, second = plain_tests(data, k, window)
            path.append((first + second).max())
            if path[-1] > critical or k > n - step:
                break
            k += step
        if k > start or path[0] <= critical:
            return at[second.argmax()], path
    return np.nan, []


@pytest.mark.filterwarnings(
    "ignore:The test rejects", "ignore:No event lies", "ignore:The tail rests"
)
@pytest.mark.parametrize("seed", range(24))
def test_search_is_the_plain_one(seed):
    make = (simulate.gamma, simulate.rescaled_cauchy, simulate.dependent_censoring)[seed % 3]
    data = make((40, 300, 1000, 5000)[seed % 4], seed=seed).data
    if seed % 5 == 0:
        data["time"] = data.time.round(1)
    options = [{}, {"critical": 1.5}, {"k0": 7, "k_step": 11, "window": (0.1, 0.4)}][seed // 8]
    fit = survfit(ONE, data, method="grama", timefix=False, **options)
    threshold, path = plain_search(data, **options)
    assert fit.tail.threshold.item() == pytest.approx(threshold, nan_ok=True)
    if path:
        assert fit.plot_threshold().lines[0].get_ydata() == pytest.approx(path, abs=1e-7)


def test_more_data_give_a_better_tail():
    errors = []
    for n in (1000, 10_000, 100_000):
        samples = [simulate.rescaled_cauchy(n, seed=seed) for seed in range(15)]
        fits = [survfit(ONE, sample.data, method="grama") for sample in samples]
        assert all(fit.tail.events.item() > 0 for fit in fits)
        found = np.array([fit.predict([60, 80])["all"] for fit in fits])
        errors.append(np.sqrt(np.mean((found - samples[0].survival([60, 80])) ** 2, axis=0)))
    assert (np.array(errors[1:]) < 0.6 * np.array(errors[:-1])).all()


def test_a_given_k0_is_not_lowered():
    data = simulate.rescaled_cauchy(10_000).data
    with pytest.warns(UserWarning, match="last 1,000 rows, lower k0"):
        assert survfit(ONE, data, method="grama", k0=1000).tail.isna().all(axis=None)


def test_no_break_is_shown_where_no_test_rejected(pbc):
    fit = survfit(PBC, pbc, method="grama", critical=5.8)
    arms = (pbc[pbc.trt == arm].eval("status = status == 2") for arm in (1, 2))
    last = [plain_search(arm, 5.8)[1][-1] for arm in arms]
    assert fit.tail.statistic.tolist() == pytest.approx(last)
    assert last[0] < 5.8 < last[1]
    assert "trt=1 2033 3458 NA 20 trt=2 3149 2096 1542 9" in " ".join(str(fit).split())
    for arm, broke in (("trt=1", False), ("trt=2", True)):
        assert ("no test rejected" not in str(fit[arm])) == broke
        ax = fit[arm].plot_threshold()
        assert ("break time" in [text.get_text() for text in ax.get_legend().texts]) == broke
        assert any(line.get_marker() == "o" for line in ax.lines) == broke


def test_a_given_threshold_by_hand():
    rows = Surv([1, 2, 3, 5, 8], [1, 0, 1, 0, 1])
    fit = survfit(rows, method="grama", threshold=2)
    assert fit.tail.loc["all", ["threshold", "theta", "events"]].tolist() == [2, 5, 2]
    at = fit.summary([1.5, 12]).to_frame()
    assert at.surv.tolist() == pytest.approx([4 / 5, 4 / 5 * np.exp(-2)])
    assert (at.std_err / at.surv).tolist() == pytest.approx(np.sqrt([1 / 20, 1 / 20 + 4 / 2]))
    assert at.cumhaz.tolist() == pytest.approx([1 / 5, 1 / 5 + 2])
    quantiles = fit.quantile([0.1, 0.2, 0.9])["quantile"]
    assert quantiles.tolist() == pytest.approx([1, 1.5, 2 + 5 * np.log(8)])
    mean = fit.rmst(np.inf).iloc[0]
    assert mean.rmst == pytest.approx(1 + 0.8 + 4)
    assert mean.std_err == pytest.approx(np.sqrt(4.8**2 / 20 + 4**2 / 2))
    breslow = survfit(rows, method="grama", threshold=2, stype=2)
    assert breslow.predict(12).iloc[0, 0] == pytest.approx(np.exp(-2.2))


def test_threshold_zero_is_the_exponential_fit(lung):
    tail = survfit(ONE, lung, method="grama", threshold=0, conf_type="log-log")
    whole = survfit(ONE, lung, method="exponential")
    for read in (lambda f: f.to_frame(), lambda f: f.rmst(500), lambda f: f.quantile([0.1, 0.999])):
        pd.testing.assert_frame_equal(read(tail), read(whole), rtol=1e-7)


def test_a_threshold_for_each_group(pbc):
    chosen = survfit(PBC, pbc, method="grama")
    for given in (chosen.tail.threshold, [2033, 2615], {"trt=2": 2615, "trt=1": 2033}):
        assert survfit(PBC, pbc, method="grama", threshold=given).surv == pytest.approx(chosen.surv)


def test_a_threshold_may_be_a_duration():
    rows = Surv(pd.to_timedelta([1, 2, 3, 5], "D"))
    for given in (pd.Timedelta(hours=36), np.timedelta64(36, "h").astype("m8[ns]")):
        assert survfit(rows, method="grama", threshold=given).tail.threshold.item() == 1.5


def test_the_bootstrap_chooses_the_threshold_afresh(pbc):
    options = {"method": "grama", "conf_type": "bootstrap", "n_boot": 100, "subset": "trt == 2"}
    free, fixed = (survfit(PBC, pbc, threshold=at, **options) for at in (None, 2615))
    assert free.surv == pytest.approx(fixed.surv)
    assert free.rmst(7300).std_err.item() != pytest.approx(fixed.rmst(7300).std_err.item(), 0.02)
    plain = survfit(PBC, pbc, method="grama", threshold=2615, subset="trt == 2")
    assert fixed.rmst(7300).std_err.item() == pytest.approx(plain.rmst(7300).std_err.item(), 0.25)


@pytest.mark.parametrize(
    ("time", "status", "options", "message"),
    [
        ([1, 2], [1, 0], {}, "too few rows"),
        ([1, 2, 3, 4, 5], [1, 0, 0, 0, 0], {}, "No event lies past the threshold"),
        ([1, 2, 3, 4], [1, 1, 0, 0], {"threshold": 2.5}, "No event lies past the threshold, 2.5"),
        (np.exp(np.arange(300) ** 2 / 450), [1] * 299 + [0], {"timefix": False}, "rejects"),
    ],
)
@pytest.mark.filterwarnings("ignore:tau=.* is past the end of follow-up")
def test_a_group_without_a_tail_keeps_kaplan_meier(time, status, options, message):
    good = slow.random_rows(0)[["time", "status"]].assign(g="good")
    data = pd.concat([pd.DataFrame({"time": time, "status": status, "g": "odd"}), good])
    with pytest.warns(UserWarning, match=f"In g=odd: .*{message}"):
        fit = survfit("Surv(time, status) ~ g", data, method="grama", **options)
    times = [0.5, 2, 9, 1e300]
    km = survfit("Surv(time, status) ~ g", data, timefix=False).predict(times)
    assert fit.predict(times)["g=odd"].tolist() == pytest.approx(km["g=odd"].tolist())
    assert fit["g=good"].surv == pytest.approx(survfit(ONE, good, method="grama", **options).surv)
    assert np.isinf(fit.rmst(np.inf).rmst).tolist() == [False, True]
    assert "In g=odd" in str(fit)
    assert "In g=odd" not in str(fit["g=good"])


def test_the_plot_is_exact_and_dots_the_extrapolation(pbc):
    fit = survfit(PBC, pbc, method="grama")["trt=1"]
    solid, dotted = fit.plot(mark_time=False).lines
    assert solid.get_xdata()[-1] == dotted.get_xdata()[0] == 4556
    assert dotted.is_dashed()
    assert not solid.is_dashed()
    times = np.arange(0.5, 6800, 3)
    drawn = np.interp(times, *np.vstack([solid.get_xydata(), dotted.get_xydata()]).T)
    assert drawn == pytest.approx(fit.predict(times)["trt=1"], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": -1}, "before the start"),
        ({"threshold": "auto"}, "give a number"),
        ({"threshold": [1, 2, 3]}, "3 values"),
        ({"threshold": {"trt=1": 9, "trt 2": 9}}, "Did you mean 'trt=2'"),
        ({"threshold": 9, "critical": 5}, "needs no search"),
        ({"critical": 0}, "critical=0"),
        ({"k0": 2}, "3 or more"),
        ({"k_step": 0.5}, "k_step=0.5"),
        ({"window": (0.3, 0.9)}, "between 0 and 0.5"),
        ({"k_step": 1, "weights": "id * 1e6"}, "too large"),
    ],
)
def test_bad_options(pbc, options, message):
    with pytest.raises(InputError, match=message):
        survfit(PBC, pbc, method="grama", **options)


def test_a_given_threshold_has_no_search_to_draw(pbc):
    with pytest.raises(InputError, match="no search"):
        survfit(PBC, pbc, method="grama", threshold=2000).plot_threshold()


def test_the_path_is_the_plain_search(lung):
    rows = lung.assign(status=lung["status"] == 2)
    path = survfit(ONE, rows, method="grama").threshold_path
    np.testing.assert_allclose(path.query("made").statistic, plain_search(rows)[1])
    assert path.k.tolist() == list(range(22, 229, 5))
    assert path.time.tolist() == np.sort(rows.time)[::-1][path.k - 1].tolist()
