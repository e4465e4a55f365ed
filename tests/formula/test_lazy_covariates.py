"""coxph and beran on lazy frames, against the same calls in memory, which are held to R's."""

import os
import pickle
import signal
import sys
import threading
import time
import warnings

import numpy as np
import pandas as pd
import pytest
import slow
from engines import ENGINES, opened

from pysurvfit import basehaz, concordance, cox_zph, coxph, score, survfit
from pysurvfit._formula.lazy import passes
from pysurvfit._formula.lazy import rows as lazy_rows

duckdb = pytest.importorskip("duckdb")
pl = pytest.importorskip("polars")
KNOTS = [-0.5, 0.5]
CLOSE = {"rtol": 1e-8, "atol": 1e-10, "check_dtype": False}


@pytest.fixture(scope="module")
def rows():
    rows, random = slow.random_rows(1, 1500, ties=True), np.random.default_rng(0)
    rows["status"] += 1
    rows["start"] = np.floor(rows["time"] * random.random(len(rows)) * 2) / 2 - 0.5
    rows["near"] = rows["time"] + 1e-11 * rows["w"]
    rows["ph.ecog"] = random.integers(0, 3, len(rows))
    rows["site"] = random.choice(
        ["north", "South", "east", ""], len(rows), p=[0.4, 0.3, 0.29, 0.01]
    )
    rows["single"] = rows["y"].round(1).astype(np.float32)
    rows["smoker"] = random.random(len(rows)) < 0.3
    rows["seen"] = (pd.Timestamp("2020-01-01") + pd.to_timedelta(rows["w"], "D")).dt.date
    rows["gappy"] = rows["y"].where(rows.index % 7 > 0)
    for name, step in (("time", 97), ("x", 89), ("g", 83)):
        rows.loc[::step, name] = None
    return rows


@pytest.fixture(scope="module", params=ENGINES)
def lazy(request, rows, tmp_path_factory):
    with opened(request.param, rows, tmp_path_factory.mktemp("parquet")) as frame:
        yield frame


@pytest.fixture(scope="module")
def quick(rows):
    return pl.from_pandas(rows).lazy()


@pytest.fixture
def small_sample(monkeypatch):
    monkeypatch.setattr(lazy_rows, "SAMPLE_ROWS", 600)


def both(fit, formula, lazy, rows, **options):
    """The two fits, which must give the same warnings."""
    fits, said = [], []
    for data in (lazy, rows):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fits.append(fit(formula, data, **options))
        said.append([str(w.message) for w in caught if w.category is UserWarning])
    assert said[0] == said[1]
    return fits


def assert_same_model(formula, lazy, rows, **options):
    found, expected = both(coxph, formula, lazy, rows, **options)
    assert str(found) == str(expected)
    new = rows.query("site == 'north' and w > 0 and y > -1").dropna().head(3)
    for read in (
        lambda model: model.table,
        lambda model: model.vcov,
        lambda model: model.tests,
        lambda model: pd.DataFrame(model.loglik),
        lambda model: model.curves().to_frame(),
        lambda model: model.curves(new).to_frame(),
        lambda model: model.curves(new, ctype=1).rmst(2),
        lambda model: pd.concat([model.predict(new, kind) for kind in ("lp", "expected")], axis=1),
        basehaz,
    ):
        pd.testing.assert_frame_equal(read(found), read(expected), **CLOSE)
    assert str(found.curves(new)) == str(expected.curves(new))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(time, status) ~ x * g + factor(ph.ecog) + strata(site)", {}),
        (
            "Surv(start, near, status) ~ log(abs(x) + 1) + I(single > 0.3) + smoker + offset(y/4)",
            {"weights": "w", "subset": "site != 'east' & (gappy < 1 | seen > '2020-01-02')"},
        ),
    ],
)
def test_cox_on_every_engine(rows, lazy, formula, options):
    assert_same_model(formula, lazy, rows, **options)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("x + y", {"ties": "breslow", "weights": "w"}),
        ("x + site", {"weights": "w + 0.5", "robust": False, "subset": "site != 'South'"}),
        ("1", {}),
        ("strata(g) + offset(x + 400)", {}),
        ("x:strata(g) + y:strata(ph.ecog, smoker)", {}),
        ("ordered(ph.ecog) + cut(x, c(-9, 0, 1, 9)) + relevel(factor(g), 'b')", {}),
        ("factor(w) + interaction(g, smoker)", {"subset": "w > 0"}),
        ("ifelse(is.na(gappy), 0, gappy) + is.na(gappy) + ifelse(x > 0, 'up', 'down')", {}),
        ("sqrt(y + 2) + pmin(x, 1) + I(y^2) + floor(x) + I(w %% 2) + single", {}),
        ("ns(x, knots = KNOTS) + poly(y, 2, raw = TRUE)", {"subset": "x < 2"}),
        ("bs(x, knots = 0, degree = 2, Boundary.knots = c(-2, 2)):g", {}),
        ("x + I(2 * x) + y", {}),
        ("x + y", {"init": [0.1, -0.2], "max_iter": 1}),
        ("x + strata(y > 0)", {"subset": "ph.ecog %in% c(0, 2)", "timefix": False}),
    ],
)
def test_cox_terms(rows, quick, right, options):
    assert_same_model(f"Surv(near, status) ~ {right}", quick, rows, **options)


@pytest.mark.filterwarnings("ignore:The variable 'status' appears on both")
def test_an_infinite_coefficient_is_named(rows, quick, small_sample):
    with pytest.warns(UserWarning, match=r"infinite for 'I\(status == 1\)TRUE'"):
        coxph("Surv(time, status) ~ x + I(status == 1)", quick)


def test_a_sample_starts_newton(rows, quick, small_sample, monkeypatch):
    formula, purposes, collect = "Surv(time, status) ~ x + y + g", [], passes.Engine.collect

    def noting(engine, frame, purpose):
        purposes.append(purpose)
        return collect(engine, frame, purpose)

    monkeypatch.setattr(passes.Engine, "collect", noting)
    assert_same_model(formula, quick, rows)
    # One at init, for the tests, and then from a sample that is only 600 rows.
    assert purposes.count("a Newton step") <= 5


def test_a_sample_does_not_depend_on_the_engine(rows, lazy, quick, small_sample):
    options = {"method": "beran", "newdata": {"x": 0}, "conf_type": "none", "bandwidth": "nrd"}
    found, expected, whole = (
        survfit("Surv(time, status) ~ x", data, **options).bandwidth["x"]
        for data in (lazy, quick.reverse(), rows)
    )
    assert found == pytest.approx(expected, rel=1e-12)
    # Unscaled, it would be 20% wider.
    assert found == pytest.approx(whole, rel=0.08)


def test_the_summary_lacks_only_the_concordance(rows, quick):
    found, expected = (coxph("Surv(time, status) ~ x + g", data) for data in (quick, rows))
    lines = [line for line in str(expected.summary()).splitlines() if "Concordance" not in line]
    assert str(pickle.loads(pickle.dumps(found)).summary()).splitlines() == lines


def test_nested_models(rows, quick):
    found, expected = (
        coxph("Surv(time, status) ~ y", data).anova(coxph("Surv(time, status) ~ y + w", data))
        for data in (quick, rows)
    )
    pd.testing.assert_frame_equal(found, expected, **CLOSE)


@pytest.mark.parametrize(
    "use",
    [
        lambda model: model.residuals(),
        lambda model: model.predict(),
        lambda model: model.anova(),
        lambda model: model.adjusted_curves("g"),
        lambda model: model.curves(stype=1),
        lambda model: model.curves(conf_type="bootstrap"),
        lambda model: model.plot_effect("x"),
        lambda model: model.plot(by="x"),
        lambda model: survfit(model, method="grama"),
        concordance,
        cox_zph,
        score,
    ],
)
def test_what_needs_rows_is_refused(quick, use):
    with pytest.raises(ValueError, match=r"needs each row.*lazy frame\. (Collect|Fit|Choose)"):
        use(coxph("Surv(time, status) ~ x + g", quick))


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("x", {"robust": True}, "robust=True needs each row"),
        ("x", {"weights": "w / 2"}, "robust variance.*robust=False"),
        ("x", {"ties": "exact"}, "ties='exact' needs each row"),
        ("x + cluster(g)", {}, "belong together"),
        ("ns(x, 3)", {}, r"quantiles of all rows.*ns\(x, knots = c\(-0\.\d+, 0\.\d+\)\)"),
        ("ns(x, knots = median(x))", {}, r"median\(x\) needs all rows"),
        ("poly(x, 2)", {}, "raw = TRUE"),
        ("scale(x)", {}, r"scale\(x\) needs all rows"),
        ("round(x, 3)", {}, r"round\(x, 3\) is not plain arithmetic"),
        ("factor(x)", {}, r"factor\(x\) is not plain arithmetic"),
        ("log(w)", {}, r"'log\(w\)' is infinite in \d+ rows"),
        ("I(1 / w)", {}, "is infinite in"),
        ("x", {"na_action": "fail"}, "missing: 'x' in 17 rows"),
        ("x", {"weights": "w - 1"}, "negative value, -1"),
        ("x", {"subset": "w > 9"}, "No row meets the subset 'w > 9'"),
        ("x", {"subset": "w"}, "not TRUE or FALSE"),
        ("x", {"subset": "status == 1"}, r"no events among the \d\d\d rows"),
        ("xx", {}, "no column 'xx'"),
    ],
)
def test_cox_refusals(quick, right, options, message):
    with pytest.raises(ValueError, match=message):
        coxph(f"Surv(time, status) ~ {right}", quick, **options)


def assert_same_curves(formula, lazy, rows, **options):
    found, expected = both(survfit, formula, lazy, rows, method="beran", **options)
    for read in (lambda fit: fit.to_frame(), lambda fit: fit.rmst(2), lambda fit: fit.quantile()):
        pd.testing.assert_frame_equal(read(found), read(expected), **CLOSE)
    assert str(found) == str(expected)
    return found, expected


def test_beran_on_every_engine(rows, lazy):
    newdata = {"x": [0, 1.5], "g": ["a", "b"], "ph.ecog": 1}
    formula = "Surv(time, status) ~ x + g + strata(ph.ecog)"
    assert_same_curves(formula, lazy, rows, newdata=newdata, weights="w", subset="y > -1")


@pytest.mark.parametrize(
    "kernel",
    [
        "cauchy",
        "epanechnikov",
        "uniform",
        "triangular",
        "biweight",
        "triweight",
        "tricube",
        "cosine",
    ],
)
def test_kernels(rows, quick, kernel):
    options = {"kernel": kernel, "bandwidth": [0.8, 1], "newdata": {"x": [0, 2, 9], "w": 1}}
    assert_same_curves("Surv(time, status) ~ x + w", quick, rows, **options)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("Surv(near, status) ~ x + exp(y)", {"newdata": None}),
        ("Surv(time, status) ~ x", {"bandwidth": 0.05, "newdata": {"x": [0, 3.5, 30]}}),
        ("Surv(time, status) ~ x + y", {"bandwidth": [[0.3, 0.1], [0.1, 0.2]], "stype": 2}),
        ("Surv(start, time, status) ~ x", {"bandwidth": 0.4, "weights": "w + 0.5"}),
        ("Surv(time, status) ~ x", {"bandwidth": 0.4, "conf_type": "likelihood"}),
        ("Surv(time, status) ~ x + I(y > 0)", {"bandwidth": "plugin", "conf_type": "log-log"}),
        ("Surv(time, status) ~ g", {"newdata": {"g": "b"}}),
    ],
)
@pytest.mark.filterwarnings("ignore:tau=2 is past the end of follow-up")
def test_beran_options(rows, quick, formula, options):
    assert_same_curves(formula, quick, rows, **{"newdata": {"x": [-1, 1], "y": 0.5}, **options})


def test_a_sample_changes_no_curve_of_a_given_bandwidth(rows, quick, small_sample):
    options = {"method": "beran", "bandwidth": 0.2, "newdata": {"x": [0, 2]}}
    found, expected = (survfit("Surv(time, status) ~ x", d, **options) for d in (quick, rows))
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame(), **CLOSE)
    assert "A seeded sample of" in str(found)


def test_a_stratum_that_the_sample_misses(rows, quick, small_sample):
    formula, options = "Surv(time, status) ~ x + strata(y > 2.3)", {"conf_type": "log-log"}
    found = survfit(formula, quick, method="beran", newdata={"x": 0}, **options)
    expected = survfit(
        formula, rows, method="beran", newdata={"x": 0}, bandwidth=found.bandwidth, **options
    )
    pd.testing.assert_frame_equal(found.to_frame(), expected.to_frame(), **CLOSE)


def test_other_points_make_another_pass(rows, quick):
    found, expected = assert_same_curves("Surv(time, status) ~ x", quick, rows, bandwidth=0.3)
    new = {"x": np.linspace(-2, 2, 30)}
    pd.testing.assert_frame_equal(found.predict([1], new), expected.predict([1], new), **CLOSE)
    pd.testing.assert_frame_equal(found.importance(), expected.importance(), **CLOSE)
    saved = pickle.loads(pickle.dumps(found))
    assert str(saved) == str(expected)
    with pytest.raises(ValueError, match="not saved with a fit"):
        saved.curves(new)
    with pytest.raises(ValueError, match="needs each row"):
        score(found)


@pytest.mark.parametrize(
    "options", [{"conf_type": "bootstrap"}, {"kernel": "silverman"}, {"categories": "smooth"}]
)
def test_beran_refusals(quick, options):
    with pytest.raises(ValueError, match=r"lazy frame.*collect the frame"):
        survfit("Surv(time, status) ~ x + g", quick, method="beran", **options)


@pytest.fixture
def table(rows):
    with duckdb.connect() as connection:
        connection.from_df(rows.assign(k=np.arange(len(rows)))).create("t")
        yield connection


def after_pass(monkeypatch, number, action):
    collect = passes.Engine.collect

    def acting(engine, frame, purpose):
        found = collect(engine, frame, purpose)
        if engine.passes == number:
            action()
        return found

    monkeypatch.setattr(passes.Engine, "collect", acting)


@pytest.mark.parametrize("fit", [coxph, lambda *given: survfit(*given, method="beran")])
@pytest.mark.parametrize(
    ("number", "change"),
    [
        (1, "update t set g = 'c' where k = 5"),
        (3, "delete from t where k = 5"),
        (3, "insert into t from t where k = 5"),
        (3, "update t set x = x + 1e-6 where k = 5"),
        (3, "update t set time = 99 where k = 5"),
    ],
)
def test_a_changed_source(table, monkeypatch, fit, number, change):
    after_pass(monkeypatch, number, lambda: table.execute(change))
    with pytest.raises(RuntimeError, match="changed between two passes"):
        fit("Surv(time, status) ~ x + g", table.table("t"))


def test_a_text_that_comes_after_the_filter_was_made(table, monkeypatch):
    after_pass(monkeypatch, 1, lambda: table.execute("update t set site = 'west' where k = 5"))
    with pytest.raises(RuntimeError, match="changed between two passes"):
        survfit("Surv(time, status) ~ 1", table.table("t"), subset="site > 'p'")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_failing_engine(rows, tmp_path, monkeypatch, engine):
    after_pass(monkeypatch, 2, lambda: (tmp_path / "1.parquet").write_bytes(b"half a file"))
    with (
        opened(engine, rows, tmp_path) as frame,
        pytest.raises(RuntimeError, match=r"engine failed with.*Nothing was fitted"),
    ):
        coxph("Surv(time, status) ~ x", frame)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_long_pass_shows_its_time_and_hears_ctrl_c(monkeypatch, capsys):
    monkeypatch.setattr(passes, "_someone_is_watching", lambda: True)
    shown, done, unheard = [], threading.Event(), threading.Event()
    # A shell starts its background jobs deaf to the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt_once_shown():
        stop = time.monotonic() + 20
        while "Pass 1" not in "".join(shown) and time.monotonic() < stop and not done.wait(0.1):
            shown.append(capsys.readouterr().err)
        if not done.is_set():
            os.kill(os.getpid(), signal.SIGINT)
        if not done.wait(20):
            unheard.set()
            connection.interrupt()

    with duckdb.connect(config={"threads": 1}) as connection:
        endless = connection.sql("select i % 9 as t, sin(i) as x from range(100000000000) r(i)")
        threading.Thread(target=interrupt_once_shown).start()
        try:
            with pytest.raises(KeyboardInterrupt):
                coxph("Surv(t) ~ x", endless)
        finally:
            done.set()
    assert not unheard.is_set()
    assert "Pass 1 on the engine, for the counts: 00:0" in "".join(shown)
