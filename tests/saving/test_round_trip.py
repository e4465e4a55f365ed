"""A loaded model against the fitted one, and the kept files of format 1."""

import hashlib
import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from saved_models import FOLDER, LIFE, MODELS, NEW, ROWS, STAYS, TIMES, answers

from pysurvfit import basehaz, clogit, concordance, cox_zph, coxph, crr, load, survfit, survreg
from pysurvfit._api.load import KINDS

COX = {
    **{name: fit for name, fit in MODELS.items() if name.startswith("cox")},
    "null": lambda: coxph(LIFE + "1", ROWS),
    "exact": lambda: coxph(LIFE + "karno * trt + C(celltype, contr.sum)", ROWS, ties="exact"),
    "counts": lambda: coxph(LIFE + "age * karno", ROWS, weights=ROWS["trt"], ties="breslow"),
    "by stratum": lambda: coxph(LIFE + "karno:strata(trt) + nsk(age, 2)", ROWS, conf_int=0.9),
    "lazy": lambda: coxph(LIFE + "karno + celltype + strata(trt)", pl.from_pandas(ROWS).lazy()),
    "few groups": lambda: coxph(LIFE + "karno + frailty.gaussian(celltype, theta = 1)", ROWS),
}
OTHERS = {
    "fine-gray": MODELS["fine-gray"],
    "clustered fine-gray": lambda: crr(
        "Surv(time, factor(cause)) ~ karno + strata(trt)", ROWS, cluster="age", weights="w"
    ),
}
PARAMETRIC = {
    **{name: MODELS[name] for name in ("weibull", "spline")},
    "t": lambda: survreg(LIFE + "karno - 1", ROWS, dist="t", parms=7, scale=90),
    "gompertz": lambda: survreg(LIFE + "karno", ROWS, dist="gompertz", weights="w", robust=True),
    "penalised": lambda: survreg(LIFE + "pspline(karno, df = 2)", ROWS, dist="gamma"),
    "intervals": lambda: survreg(
        "Surv(time %/% 20 * 20 + 1, ifelse(status, time %/% 20 * 20 + 21, NA), type = 'interval2')"
        " ~ karno",
        ROWS,
        dist="lognormal",
    ),
}
STATES = {
    "multi-state": MODELS["multi-state"],
    "causes": lambda: coxph(
        "Surv(time, factor(cause)) ~ karno + celltype + strata(trt)", ROWS, weights="w"
    ),
    "own strata": lambda: coxph(
        ["Surv(start, time, state) ~ karno", "2:3 ~ strata(trt)"], STAYS, id="id", ties="efron"
    ),
}
EVERY = COX | OTHERS | PARAMETRIC | STATES


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(model):
        model.save(tmp_path / "model.zip")
        return load(tmp_path / "model.zip")

    return through_a_file


def assert_same(read, fitted, loaded):
    expected, found = read(fitted), read(loaded)
    if isinstance(expected, pd.DataFrame | pd.Series):
        pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected), rtol=1e-11)
    else:
        assert found == expected


READINGS = [
    repr,
    lambda model: repr(model.summary()),
    lambda model: (model.n, model.n_event, model.n_dropped, model.loglik),
    lambda model: model.table,
    lambda model: model.vcov,
    lambda model: model.to_table(),
    lambda model: model.model_matrix(NEW),
    lambda model: model.predict_risk(NEW, TIMES),
    lambda model: repr(model.curves(NEW)),
    lambda model: model.curves(NEW).to_frame(),
    lambda model: repr(model.curves(NEW, conf_type="plain").summary(TIMES)),
]


@pytest.mark.parametrize("name", EVERY)
def test_a_loaded_model_says_what_the_fitted_one_did(name, reloaded):
    fitted = EVERY[name]()
    loaded = reloaded(fitted)
    assert type(loaded) is type(fitted)
    # A loaded model is sent to workers as a pickle, and may be saved again.
    again = reloaded(pickle.loads(pickle.dumps(loaded)))
    for read in READINGS:
        assert_same(read, fitted, loaded)
    assert_same(lambda model: model.curves(NEW).to_frame(), fitted, again)
    assert_same(lambda model: repr(model.summary()), fitted, again)
    if name not in ("null", "lazy"):
        assert_same(lambda model: model.to_table(counts=True), fitted, again)


@pytest.mark.parametrize("name", COX)
def test_a_loaded_cox_model_keeps_its_own_members(name, reloaded):
    loaded = reloaded(fitted := COX[name]())
    for read in [
        *(lambda m, kind=kind: m.predict(NEW, kind) for kind in ("lp", "expected", "terms")),
        lambda model: model.predict(NEW, se_fit=True),
        lambda model: model.predict(NEW, "survival", se_fit=True),
        lambda model: model.predict_survival(NEW, TIMES, given="entry"),
        lambda model: model.curves(NEW, start_time=30, censor=False).to_frame(),
        lambda model: model.tests,
        lambda model: model.df,
        lambda model: model.theta,
        lambda model: model.aic,
        lambda model: basehaz(model),
        lambda model: survfit(model).quantile(),
        lambda model: model.curves(NEW).rmst(100),
    ]:
        assert_same(read, fitted, loaded)
    if name != "lazy":
        assert_same(lambda model: repr(concordance(model)), fitted, loaded)


@pytest.mark.filterwarnings("ignore:The comparison depends|.karno. is part of")
@pytest.mark.parametrize("name", ["cox-truncated", "counts"])
def test_contrasts_and_forecasts(name, reloaded):
    loaded = reloaded(fitted := COX[name]())
    assert_same(lambda model: model.contrast({"karno": 80}, {"karno": 50}), fitted, loaded)
    assert_same(lambda model: model.wald("karno"), fitted, loaded)
    assert_same(lambda model: model.forecast(ROWS, [50, 900], weights=1), fitted, loaded)
    assert_same(lambda model: survfit(model, NEW, method="extrapolate").rmst(900), fitted, loaded)


@pytest.mark.parametrize("name", PARAMETRIC)
def test_a_loaded_parametric_model_keeps_its_own_members(name, reloaded):
    loaded = reloaded(fitted := PARAMETRIC[name]())
    for read in [
        *(lambda m, kind=kind: m.predict(NEW, kind, se_fit=True) for kind in ("quantile", "terms")),
        lambda model: model.tests,
        lambda model: model.df,
        lambda model: round(model.bic, 9),
        lambda model: model.curves().quantile(),
        lambda model: model.curves(NEW).rmst(100),
    ]:
        assert_same(read, fitted, loaded)
    if name == "weibull":
        assert_same(lambda model: model.forecast(ROWS, TIMES), fitted, loaded)


def test_a_parametric_file_does_not_grow_with_the_data(tmp_path):
    random = np.random.default_rng(0)
    rows = dict(zip(("entry", "time", "x"), random.exponential(size=(3, 20_000)), strict=True))
    (fitted := survreg("Surv(entry, entry + time, time < 2) ~ x", rows)).save(
        tmp_path / "model.zip"
    )
    assert (tmp_path / "model.zip").stat().st_size < 25_000
    ours, theirs = (m.curves({"x": 1}) for m in (load(tmp_path / "model.zip"), fitted))
    columns = ["n", "events", "median", "lower", "upper"]
    assert_allclose(ours.table[columns], theirs.table[columns])
    assert "250 intervals of time" in " ".join(repr(ours).split())


@pytest.mark.parametrize("name", STATES)
def test_a_loaded_multistate_model_keeps_its_own_members(name, reloaded):
    loaded = reloaded(fitted := STATES[name]())
    for read in [
        lambda model: model.transitions,
        lambda model: model.coef_matrix,
        lambda model: model.tests,
        lambda model: model.predict(NEW),
        lambda model: model.predict_risk(NEW, TIMES, given=20, state=model.states[2]),
        lambda model: model.curves(NEW).table,
        lambda model: model.curves(NEW).rmst(100),
        lambda model: model.curves(NEW, start_time=20).summary(TIMES).to_frame(),
    ]:
        assert_same(read, fitted, loaded)


def test_conditional_logistic_regression(reloaded):
    fitted = clogit("prior > 0 ~ karno + strata(centre)", ROWS)
    assert_same(lambda model: repr(model.summary()), fitted, loaded := reloaded(fitted))
    assert_same(lambda model: model.predict(NEW), fitted, loaded)


def test_a_level_without_events_keeps_its_table_and_warning(reloaded):
    rows = ROWS.assign(status=ROWS["status"] * (ROWS["celltype"] != ROWS["celltype"].iloc[0]))
    with pytest.warns(UserWarning, match="infinite|No coefficient"):
        fitted = coxph(LIFE + "celltype + karno + I(2 * karno)", rows)
    loaded = reloaded(fitted)
    assert "Warning" in repr(loaded)
    for read in READINGS[:8]:
        assert_same(read, fitted, loaded)


def test_columns_of_every_kind(reloaded):
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(ROWS["diagtime"], "D")
    rows = ROWS.assign(
        time=pd.to_timedelta(ROWS["time"], "D"),
        text=day.dt.strftime("%Y-%m-%d"),
        band=pd.qcut(ROWS["age"], 2),
        flag=ROWS["prior"] > 0,
        code=10**12 + ROWS["trt"],
        **{"<b> é": ROWS["karno"].where(ROWS["karno"] > 30)},
    )
    wanted = np.array([10**12 + 1])  # noqa: F841  (the formula uses it)
    fitted = coxph(
        LIFE + "as.numeric(as.Date(text)) + band + flag + I(code %in% wanted) + is.na(`<b> é`)",
        rows,
    )
    times = pd.to_timedelta(TIMES, "D")
    assert_same(lambda model: model.predict_survival(rows, times), fitted, reloaded(fitted))


NEED_ROWS = {
    "residuals": lambda model: model.residuals(),
    "predict without newdata": lambda model: model.predict(),
    "model_matrix": lambda model: model.model_matrix(),
    "anova": lambda model: model.anova(),
    "adjusted_curves": lambda model: model.adjusted_curves("celltype"),
    "cox_zph": cox_zph,
    "plot_effect": lambda model: model.plot_effect("karno"),
    "plot_probability": lambda model: model.plot_probability(),
    "by=": lambda model: model.plot(by="karno"),
    "bootstrap": lambda model: model.curves(NEW, conf_type="bootstrap"),
    "stype=1": lambda model: model.curves(NEW, stype=1),
    "ctype=1": lambda model: model.curves(NEW, ctype=1),
    "grama": lambda model: survfit(model, NEW, method="grama"),
    "forecast": lambda model: model.forecast(NEW, 100),
    "follow_up": lambda model: model.curves(NEW).follow_up(),
    "compare": lambda model: model.curves(NEW).compare(time=100),
}
ALL = ("model_matrix", "plot_effect", "by=", "bootstrap")
MOST = (*ALL, "residuals", "predict without newdata", "anova")


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("cox", [*MOST, "adjusted_curves", "cox_zph", "stype=1", "ctype=1", "grama"]),
        ("fine-gray", [*ALL, "cox_zph", "forecast", "compare"]),
        ("weibull", [*MOST, "adjusted_curves", "plot_probability"]),
        ("multi-state", [*MOST, "cox_zph", "forecast", "follow_up"]),
    ],
)
def test_what_needs_rows_is_refused_by_name(kind, names):
    model = load(FOLDER / f"{kind}.zip")
    for name in names:
        with pytest.raises(ValueError, match=f"{name}.* needs the fitted rows, and a loaded model"):
            NEED_ROWS[name](model)


def test_a_file_holds_no_index_id_or_covariate(tmp_path):
    rows = ROWS.assign(
        patient=[f"secret-{k // 2}" for k in range(len(ROWS))],
        age=ROWS["age"] + np.sin(np.arange(len(ROWS))),
    ).set_axis([f"secret row {k}" for k in range(len(ROWS))])
    rows = rows.iloc[:-1]
    fitted = coxph(LIFE + "age + frailty(factor(patient), theta = 0.5)", rows, id="patient")
    fitted.save(tmp_path / "model.zip")
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert b"secret" not in content
    held = [age for age in rows["age"] if np.float64(age).tobytes() in content]
    assert held + [age for age in rows["age"] if repr(age).encode() in content] == []

    # Yet it knows each patient's frailty again.
    loaded = load(tmp_path / "model.zip")
    assert_same(lambda model: model.predict_risk(rows, TIMES), fitted, loaded)
    assert not np.allclose(loaded.predict(rows), loaded.predict(rows[["age"]]))
    with pytest.raises(ValueError, match="frailties needs the labels"):
        _ = loaded.frailties


def test_a_file_object_and_bytes_serve_as_a_file_does(tmp_path):
    class Pipe(io.RawIOBase):
        """It cannot seek, and passes a little at a time."""

        held = b""

        def write(self, data):
            self.held += data[:1000]
            return len(data[:1000])

        def read(self, size):
            part, self.held = self.held[: min(size, 1000)], self.held[min(size, 1000) :]
            return part

    (fitted := MODELS["cox"]()).save(path := tmp_path / "model.zip")
    fitted.save(pipe := Pipe())
    data = path.read_bytes()
    assert pipe.held == data
    (buffer := io.BytesIO()).write(b"head")
    fitted.save(buffer)
    with pytest.raises(ValueError, match=r"at its end. Call its seek\(0\)"):
        load(buffer)
    buffer.seek(4)
    with path.open("rb") as file:
        for source in (data, bytearray(data), memoryview(data), buffer, pipe, file):
            assert_same(lambda model: model.predict_risk(NEW, TIMES), fitted, load(source))
        assert not file.closed
    for call in (load, fitted.save):
        with pytest.raises(TypeError, match="open for text"):
            call(io.StringIO())


def test_fields_say_what_they_hold():
    def fields(name):
        with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
            return json.loads(archive.read("model.json"))

    assert fields("multi-state")["description"]["value_label"] == "Probability of the state"
    assert fields("fine-gray")["description"]["value_label"] == "Cumulative incidence of 2"
    spec = fields("cox-penalised")["specification"]
    assert {"name": "centre", "type": "text", "levels": [], "ordered": False} in spec["columns"]
    # The manual's recipe for a frailty's digests.
    salt = next(own["salt"] for own in spec["codings"] if own["type"] == "frailty")
    digests = [hashlib.sha256(f"{salt}centre {k}".encode()).digest()[:8] for k in range(7)]
    with zipfile.ZipFile(FOLDER / "cox-penalised.zip") as archive:
        member = next(name for name in archive.namelist() if "group_digests" in name)
        assert np.load(archive.open(member)).astype(">i8").tobytes() == b"".join(digests)


def test_forecast_knows_the_column_of_weights_whatever_the_call_shows(reloaded):
    rows = ROWS.assign(**{(name := 'n "in all"'): ROWS["trt"]})
    for model in (
        fitted := coxph(LIFE + "karno", rows, weights=name),
        reloaded(fitted),
        reloaded(survreg(LIFE + "karno", rows, weights=name)),
        coxph(LIFE + "karno", pl.from_pandas(rows).lazy(), weights=name),
        survfit(LIFE + "karno", rows, weights=name, method="guided", bandwidth=np.inf),
    ):
        with pytest.warns(UserWarning, match="counts as one subject"):
            model.forecast(rows[:3], 50)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (LIFE + "halved(age)", "Python function 'halved'.*as a column"),
        (LIFE + "ns(np.log(age), 2)", r"Python function 'np.log'.*Write log\(\)"),
        ("Surv(halved(time), status) ~ age", "Python function 'halved'"),
    ],
)
def test_a_python_function_is_refused(formula, message, tmp_path):
    def halved(x):
        return x / 2

    with pytest.raises(ValueError, match=message):
        coxph(formula, ROWS).save(tmp_path / "model.zip")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", MODELS)
def test_files_of_format_1_still_open(name):
    expected = json.loads((FOLDER / f"{name}.json").read_text())
    found = answers(load(FOLDER / f"{name}.zip"))
    assert set(found) == set(expected)
    for key, values in expected.items():
        assert_allclose(found[key], values, 1e-9, err_msg=key)


def test_every_kind_has_a_kept_file():
    assert {load(path)._KIND for path in FOLDER.glob("*.zip")} == set(KINDS)


def field_names(value):
    items = value.items() if isinstance(value, dict) else ((None, item) for item in value)
    for name, item in items:
        yield from [name] * (name not in (None, "array"))
        yield from field_names(item) if isinstance(item, dict | list) else ()


@pytest.mark.parametrize("name", MODELS)
def test_the_manual_defines_every_field(name, tmp_path):
    MODELS[name]().save(tmp_path / "model.zip")
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        names = set(field_names(json.loads(archive.read("model.json"))))
    manual = (FOLDER.parents[2] / "docs/methods/model-file.md").read_text(encoding="utf-8")
    assert {name for name in names if f"`{name}`" not in manual} == set()
