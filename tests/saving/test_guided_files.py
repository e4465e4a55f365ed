"""Guided models through a file."""

import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from saved_models import GAPS, LIFE, ROWS, TIMES

from pysurvfit import GuidedModel, datasets, load, score, survfit
from pysurvfit._storage import archive

CAUSES = "Surv(entry, time, factor(cause)) ~ "
FITS = {
    "plain": (LIFE + "karno + log(age) + celltype + strata(trt)", ROWS, {"bandwidth": np.inf}),
    "categories": (LIFE + "celltype + factor(trt)", ROWS, {"bandwidth": {"celltype": 0.4}}),
    "gaps": (LIFE + "karno + age + celltype", GAPS, {"na_action": "keep", "bandwidth": 0.3}),
    "causes": (
        CAUSES + "karno + prior",
        GAPS,
        {"na_action": "keep", "bandwidth": {"(index)": 0.3}},
    ),
}


def through_a_file(model, folder):
    model.save(folder / "model.zip")
    return load(folder / "model.zip")


@pytest.mark.parametrize("name", FITS)
@pytest.mark.filterwarnings("ignore:For .* past the end of follow-up")
def test_a_loaded_model_predicts_as_the_fitted_one_did(name, tmp_path):
    formula, rows, options = FITS[name]
    fitted = survfit(formula, rows, method="guided", **options)
    loaded = through_a_file(fitted, tmp_path)
    assert isinstance(loaded, GuidedModel)
    state = {"state": 2} if name == "causes" else {}
    for model in (loaded, through_a_file(pickle.loads(pickle.dumps(loaded)), tmp_path)):
        assert model.bandwidth == fitted.bandwidth
        for read in (
            lambda m: m.predict_survival(rows, TIMES, given="entry"),
            lambda m: m.predict_risk(rows, TIMES, **state),
            lambda m: m.explain(rows, **state),
        ):
            pd.testing.assert_frame_equal(read(model), read(fitted), rtol=1e-12)
    pd.testing.assert_frame_equal(
        loaded.predict(TIMES, rows), fitted.predict(TIMES, rows), atol=1e-3
    )
    assert "kernel" in repr(loaded)
    for member in ("curves", "summary", "quantile", "rmst", "plot", "guide"):
        with pytest.raises(ValueError, match=f"{member} needs the fitted rows"):
            getattr(loaded, member)
    with pytest.raises(ValueError, match="forecast needs the fitted rows"):
        loaded.forecast(rows, 100)


def test_a_file_holds_no_index_or_id_and_only_nine_quantiles_of_a_covariate(tmp_path):
    rows = ROWS.assign(
        patient=[f"secret-{k}" for k in range(len(ROWS))],
        age=ROWS["age"] + np.sin(1 + np.arange(len(ROWS))),
    ).set_axis([f"secret row {k}" for k in range(len(ROWS))])
    options = {"id": "patient", "bandwidth": 0.2, "na_action": "keep"}
    survfit(LIFE + "age + celltype", rows, method="guided", **options).save(tmp_path / "model.zip")
    with zipfile.ZipFile(tmp_path / "model.zip") as archive:
        content = b"".join(map(archive.read, archive.namelist()))
    assert b"secret" not in content
    held = [
        x for x in rows["age"] if np.float64(x).tobytes() in content or repr(x).encode() in content
    ]
    assert len(held) <= 9


@pytest.mark.parametrize("left", ["status", "factor(cause)"])
def test_pooling_hides_single_events_and_a_loaded_model_is_scored(left, tmp_path):
    lung = datasets.load("lung").assign(cause=lambda d: (d["status"] - 1) * (1 + d.index % 2))
    fitted = survfit(f"Surv(time, {left}) ~ age", lung, method="guided", bandwidth=0.4)
    fitted.save(tmp_path / "pooled.zip", min_events=10)
    baseline = archive.read(tmp_path / "pooled.zip").records("hazards")[0].record("baseline")
    place = baseline.floats("place", (None,))
    events = np.cumsum(baseline.floats("events", (None,)))
    assert np.diff(events[place % 1 == 0], prepend=0).min() >= 10
    risks = (model.predict_risk(lung, TIMES) for model in (load(tmp_path / "pooled.zip"), fitted))
    pd.testing.assert_frame_equal(*risks, atol=0.02)
    state = {} if left == "status" else {"state": 1}
    tables = (score(m, lung, **state).table for m in (through_a_file(fitted, tmp_path), fitted))
    pd.testing.assert_frame_equal(*tables)


def test_the_manual_gives_the_order_of_the_coefficients():
    fitted = survfit(LIFE + "celltype + karno + trt", ROWS, method="guided", bandwidth=np.inf)
    fitted.save(file := io.BytesIO())
    file.seek(0)
    hazard = archive.read(file).records("hazards")[0]
    karno, trt, celltype = hazard.records("covariates")
    rank = np.interp(ROWS["karno"], *(karno.floats(k, (None,)) for k in ("quantiles", "ranks")))
    tame = ROWS["karno"].clip(*karno.floats("winsorised_at", (2,)))
    u, sines = 12**0.5 * (rank - 0.5), np.sin(np.outer(rank + 0.25, np.arange(1, 9)) * np.pi / 1.5)
    contrasts = [
        np.column_stack([u, (u**2 - 1) / 0.8**0.5]),
        2 * ((ROWS[["trt"]].to_numpy() == 2) - trt.floats("proportions", (2,))[1]),
        pd.get_dummies(ROWS["celltype"]).to_numpy() - celltype.floats("proportions", (4,)),
    ]
    columns = [(tame - karno.number("mean")) / karno.number("sd"), u, 2**0.5 * sines]
    columns += contrasts[1:]
    for own in hazard.records("interactions"):
        first, second = (contrasts[k] for k in own.ints("pair", (2,), 0, 2))
        columns.append(np.einsum("ij,ik->ijk", first, second).reshape(len(ROWS), -1))
    centre, coef = (hazard.floats(key, (None,)) for key in ("column_means", "coefficients"))
    index = (np.column_stack(columns) - centre) @ coef
    np.testing.assert_allclose(index, fitted.explain(ROWS).sum(axis=1))
