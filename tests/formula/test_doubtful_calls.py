"""Calls that would fit something other than what was meant."""

import sys
import threading
import timeit
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from pysurvfit import _parallel, coxph, datasets, survdiff, survfit, survreg

LUNG = datasets.load("lung").assign(dead=lambda rows: rows.status - 1)
c0 = 80


@pytest.fixture(params=["pandas", "polars", "duckdb"])
def held(request):
    module = pytest.importorskip(request.param)
    if request.param == "polars":
        return lambda rows: module.from_pandas(rows).lazy()
    return module.from_df if request.param == "duckdb" else pd.DataFrame


@pytest.mark.parametrize(
    ("status", "message"),
    [
        ("dead == 2", "finds no events. 'dead' has the values 0, 1"),
        ("!status", "finds no events. 'status' has the values 1, 2"),
        ("status %in% c(3, 4)", "finds no events. 'status' has the values 1, 2"),
        ("status > 0", "makes every row an event. 'status' has the values 1, 2"),
    ],
)
def test_a_condition_that_misses_the_codes(held, status, message):
    with pytest.warns(UserWarning, match=message):
        survfit(f"Surv(time, {status}) ~ sex", held(LUNG))


def test_sound_statuses_and_entry_times_are_not_questioned():
    survfit("Surv(time, time > 0) ~ 1", LUNG)
    survfit("Surv(time, status == 2) ~ 1", LUNG, subset="status == 2")
    coxph("Surv(age, age + time / 365, status) ~ age", LUNG)
    coxph("Surv(last - age, status) ~ age", LUNG.assign(last=LUNG.age + LUNG.time))
    coxph("Surv(time, dead * (age > 50)) ~ age", LUNG)
    survfit("Surv(time, cause > 0) ~ 1", LUNG.assign(cause=LUNG.status))
    survfit("Surv(time, code > 0) ~ 1", LUNG.assign(code=LUNG.index % 3 + 1))
    coxph("Surv(LUNG$time, LUNG$status) ~ LUNG$age")


@pytest.mark.parametrize("fit", [survfit, coxph, survdiff])
def test_dropping_most_of_one_status(held, fit):
    blank = LUNG.assign(time=LUNG.time.where(LUNG.dead == 1))
    with pytest.warns(UserWarning, match="63 rows that are censored, 63 were.*last follow-up"):
        fit("Surv(time, status) ~ sex", held(blank))
    blank = LUNG.assign(sex=LUNG.sex.where((LUNG.dead == 0) | (LUNG.index % 4 == 0)))
    with pytest.warns(UserWarning, match="165 rows with an event, 12. were.* 0 of the other 63"):
        fit("Surv(time, status) ~ sex", held(blank))
    with pytest.warns(UserWarning, match="missing in 63 rows.*every other row is an event"):
        fit("Surv(time, dead) ~ sex", held(LUNG.assign(dead=LUNG.dead.where(LUNG.dead == 1))))


def test_the_outcome_on_both_sides(held):
    with pytest.warns(UserWarning, match=r"'time' appears on both.*tt\(sex\).*tt=lambda x, t"):
        model = coxph("Surv(time, status) ~ sex + sex:time", held(LUNG))
    assert np.exp(model.coef["sex"]) == pytest.approx(28.7, abs=0.05)
    with pytest.warns(UserWarning, match="'time' appears on both.*follow-up starts"):
        survfit("Surv(time, status) ~ time", held(LUNG), method="beran", bandwidth=300)


def test_the_argument_overrules_a_cluster_term():
    with pytest.warns(UserWarning, match="cluster= is used"):
        model = coxph("Surv(time, status) ~ sex + cluster(age)", LUNG, cluster="inst")
    assert model.table.equals(coxph("Surv(time, status) ~ sex", LUNG, cluster="inst").table)


def test_a_hidden_enclosing_name_is_not_replaced_by_the_global():
    c0 = 60

    def count():
        return survfit("Surv(time, status) ~ 1", LUNG, subset="age > c0").n_risk[0]

    assert count() == (LUNG.age > c0).sum() == 134
    with ThreadPoolExecutor(1) as pool, pytest.raises(ValueError, match="'c0' is a variable of"):
        pool.submit(count).result()
    with pytest.raises(ValueError, match="'c0' is a variable of counter"):
        counter(60)()
    piped = LUNG.pipe((survfit, "data"), "Surv(time, status) ~ 1", subset="age > c0")
    assert piped.n_risk[0] == 134


def counter(c0):
    return lambda: survfit("Surv(time, status) ~ 1", LUNG, subset="age > c0")


def test_a_warning_under_exec_and_timeit():
    code, names = "survfit('Surv(time, dead == 2) ~ 1', d)", {"survfit": survfit, "d": LUNG}
    with pytest.warns(UserWarning, match="no events"):
        exec(code, dict(names))
    with pytest.warns(UserWarning, match="no events"):
        timeit.timeit(code, number=1, globals=names)


def test_duckdbs_names_and_uuids():
    duckdb = pytest.importorskip("duckdb")
    site = "('00000000-0000-0000-0000-00000000000' || sex)::UUID"
    lazy = duckdb.from_df(LUNG).project(f'time, status, age, sex AS "AGE", {site} AS site')
    expected = coxph("Surv(time, status) ~ sex", LUNG).coef.item()
    for term in ("AGE", "site"):
        assert coxph(f"Surv(time, status) ~ {term}", lazy).coef.item() == pytest.approx(expected)
    with pytest.raises(ValueError, match="More than one column is named 'age'"):
        survfit("Surv(time, status) ~ age", duckdb.from_df(LUNG).project("*, sex AS age"))


@pytest.mark.parametrize("term", ["F", "pi", "c0", "sex + pi", "I(2)", "strata(pi)"])
@pytest.mark.parametrize("fit", [survfit, coxph])
def test_a_constant_term(held, fit, term):
    with pytest.raises(ValueError, match="one value for each row"):
        fit(f"Surv(time, status) ~ {term}", held(LUNG))


def test_half_precision_on_an_engine():
    pl = pytest.importorskip("polars")
    tenths = LUNG.index.to_numpy() % 10
    rows = pl.from_pandas(LUNG.assign(z=tenths / 10)).cast({"z": pl.Float16})
    fit = survfit("Surv(time, status) ~ 1", rows.lazy(), subset="z <= 0.3")
    assert fit.n_risk[0] == (tenths <= 3).sum()
    found = coxph("Surv(time, status) ~ z", rows.lazy(), subset="z <= 0.3").coef
    plain = coxph("Surv(time, status) ~ z", LUNG.assign(z=tenths / 10)[tenths <= 3]).coef
    pd.testing.assert_series_equal(found, plain)


def test_a_lazy_fit_leaves_the_warning_filters_alone(held, monkeypatch):
    rows = held(LUNG.assign(arm=LUNG.sex.map({1: "a", 2: "b"})))
    survfit("Surv(time, status) ~ 1", rows, subset="arm == 'a'")
    entered, enter = [], warnings.catch_warnings.__enter__

    def spy(self):
        entered.append(sys._getframe(1).f_globals["__name__"])
        return enter(self)

    monkeypatch.setattr(warnings.catch_warnings, "__enter__", spy)
    survfit("Surv(time, status) ~ 1", rows, subset="arm == 'a'")
    assert not [name for name in entered if name.startswith("pysurvfit")]


@pytest.mark.parametrize("allowed", [0, 1])
def test_work_runs_serially_if_threads_are_refused(monkeypatch, allowed):
    start, started = threading.Thread.start, []

    def refuse(thread):
        if len(started) == allowed:
            raise RuntimeError("can't start new thread")
        started.append(start(thread))

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert list(_parallel.Run(2).map(abs, range(0, -9, -1), 1e9, "")) == list(range(9))


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "150000 100000"}, [2]),
        ({"cpu.max": "max 100000", "job/cpu.max": "300000 100000"}, [3]),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, [1]),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, []),
    ],
)
def test_a_containers_quota(tmp_path, files, cores):
    for name, text in {"own": "0::/job/step", **files}.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    assert _parallel._quotas(tmp_path, tmp_path / "own") == cores


def test_a_column_that_gives_its_own_levels():
    rows = LUNG.head(6).assign(x=[3, 1, 2, 6, 5, 4])
    with pytest.warns(UserWarning, match="barely reach x=3"):
        fit = survfit("Surv(time, status) ~ factor(x, x)", rows, method="beran", newdata={"x": 3})
    assert fit.summary([rows.time[0] - 1, rows.time[0]]).to_frame().surv.tolist() == [1, 0]


@pytest.mark.parametrize("kind", [bool, str, "category"])
def test_a_condition_that_misses_codes_of_another_type(kind):
    with pytest.warns(
        UserWarning, match="finds no events. 'dead' has the values (0, 1|FALSE, TRUE)"
    ):
        survfit("Surv(time, dead == 2) ~ 1", LUNG.assign(dead=LUNG.dead.astype(kind)))


def test_new_rows_that_were_not_split():
    with pytest.raises(ValueError, match="sep=';'"):
        coxph("Surv(time, status) ~ age", LUNG).predict({"age;sex": ["60;1"]})


def test_a_rare_level_on_many_lazy_rows():
    pl, random, n = pytest.importorskip("polars"), np.random.default_rng(0), 150_000
    x, rare = random.normal(size=n), np.arange(n) < 12
    time = np.ceil(200 * random.exponential(np.exp(-0.5 * x - 3 * rare)))
    rows = pl.DataFrame({"time": time, "x": x, "rare": rare * 1.0})
    lazy, held = (coxph("Surv(time) ~ x + rare", data).coef for data in (rows.lazy(), rows))
    np.testing.assert_allclose(lazy, held, rtol=0, atol=1e-8)


def test_groups_made_from_the_outcome(held):
    for fit, term in [(survfit, "I(time > 300)"), (survdiff, "status")]:
        with pytest.warns(UserWarning, match="appears on both.*follow-up starts"):
            fit(f"Surv(time, status) ~ {term}", held(LUNG))
    survfit("Surv(ifelse(sex == 1, time, age), status) ~ sex", held(LUNG))


def test_a_guided_fit_on_the_outcome():
    with pytest.warns(UserWarning, match="'time' appears on both"):
        survfit("Surv(time, status) ~ time", LUNG, method="guided")


@pytest.mark.parametrize(("fit", "status"), [(survfit, "code"), (survreg, "factor(code)")])
def test_no_advice_leads_to_one_minus_kaplan_meier(fit, status):
    with pytest.raises(ValueError, match="cause-specific hazard; one minus that curve overstates"):
        fit(f"Surv(time, {status}) ~ 1", LUNG.assign(code=LUNG.index % 3))
