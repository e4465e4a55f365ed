"""Files from SAS, Stata and SPSS give the clean data's result, or a message with the cause."""

import io

import numpy as np
import pandas as pd
import pytest

from pysurvfit import coxph, datasets, survdiff, survfit, tmerge

pyreadstat = pytest.importorskip("pyreadstat")
# Both readers use calls that their own dependencies are retiring.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

LUNG = datasets.load("lung")
ENTRY = pd.Timestamp("1990-01-01") + pd.to_timedelta(np.arange(228), "D")
TRIAL = pd.DataFrame(
    {
        "AVAL": LUNG.time.astype(float),
        "CNSR": 2.0 - LUNG.status,
        "DTH": LUNG.status - 1.0,
        "SEX": LUNG.sex.map({1: "M", 2: "F"}).mask(LUNG.index < 3, ""),
        "ECOG": LUNG["ph.ecog"],
        "AGE": LUNG.age.astype(float).mask(LUNG.index % 40 == 0),
        "ENTRY": ENTRY,
        "LAST": ENTRY + pd.to_timedelta(LUNG.time.to_numpy(), "D"),
    }
)
WRITERS = {"xpt": "write_xport", "dta": "write_dta", "sav": "write_sav"}
READERS = {
    "xpt": (pd.read_sas, pyreadstat.read_xport),
    "dta": (pd.read_stata, pyreadstat.read_dta),
    "sav": (pd.read_spss, pyreadstat.read_sav),
}


def written(folder, kind, rows=TRIAL, **options):
    options |= {"file_format_version": 5} if kind == "xpt" else {}
    getattr(pyreadstat, WRITERS[kind])(rows, path := str(folder / f"trial.{kind}"), **options)
    return path


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("reader", [0, 1], ids=["pandas", "pyreadstat"])
def test_each_file_gives_the_clean_result(tmp_path, kind, reader):
    rows = READERS[kind][reader](written(tmp_path, kind))
    rows = rows[0] if reader else rows
    for status in ("CNSR == 0", "DTH > 0", "DTH", "!CNSR"):
        formula = f"Surv(AVAL, {status}) ~ SEX + factor(pmin(ECOG, 2)) + AGE"
        found, clean = (coxph(formula, data, subset="ECOG >= 0") for data in (rows, TRIAL))
        pd.testing.assert_series_equal(found.coef, clean.coef)
    formula = "Surv(AVAL, DTH) ~ SEX + ECOG"
    pd.testing.assert_frame_equal(survfit(formula, rows).table, survfit(formula, TRIAL).table)
    if (kind, reader) != ("xpt", 0):  # pandas leaves these dates as SAS's numbers
        assert survfit("Surv(LAST - ENTRY, DTH) ~ 1", rows).table["median"].item() == 310


BUNDLED = {
    "aml": "Surv(time, status) ~ x",
    "colon": "Surv(time, status > 0) ~ factor(rx, c('Obs', 'Lev', 'Lev+5FU')) + nodes + node4",
    "gbsg": "Surv(rfstime, status == 1) ~ I(pgr > 0) + factor(hormon)",
    "heart": "Surv(start, stop, event) ~ age + factor(surgery)",
    "mgus2": "Surv(futime, death) ~ factor(sex, c('F', 'M')) + hgb + strata(pstat)",
    "pbc": "Surv(time, status != 0) ~ factor(edema) + ascites + log(bili)",
    "veteran": "Surv(time, status) ~ I(celltype == 'adeno') + I(prior == 0)",
}


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("name", BUNDLED)
def test_the_bundled_data(tmp_path, kind, name):
    formula, rows = BUNDLED[name], datasets.load(name)
    rows = rows[[column for column in rows if column in formula]]
    as_text = rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))
    path, clean = written(tmp_path, kind, as_text), coxph(formula, rows).table
    for found in (READERS[kind][0](path), READERS[kind][1](path)[0]):
        pd.testing.assert_frame_equal(coxph(formula, found).table, clean)


@pytest.mark.parametrize("other", ["Survived", "In remission"])
def test_labels_that_spss_sorts_with_the_event_first(tmp_path, other):
    path = written(tmp_path, "sav", variable_value_labels={"DTH": {0: other, 1: "Died"}})
    with pytest.warns(UserWarning, match="'Died', is read as censoring"):
        survfit("Surv(AVAL, DTH) ~ 1", pd.read_spss(path))


def test_a_transport_files_zeros_add_up_to_zero(tmp_path):
    visits = pd.DataFrame({"ID": 0.0, "DAY": [1.0, 2, 3], "DOSE": [0.0, 0, 5]})
    read = pd.read_sas(written(tmp_path, "xpt", visits))
    base = tmerge(read.tail(1)[["ID"]], read.tail(1), "ID", tstop="DAY + 1")
    found = tmerge(base, read, "ID", total="cumtdc(DAY, DOSE, 0)")
    assert found.total.tolist() == [0, 0, 0, 5]
    assert read.DOSE[0] > 0


@pytest.mark.parametrize("engine", ["polars", "duckdb"])
def test_a_transport_file_on_an_engine(tmp_path, engine):
    rows = pd.read_sas(written(tmp_path, "xpt"))
    module = pytest.importorskip(engine)
    lazy = module.from_pandas(rows).lazy() if engine == "polars" else module.from_df(rows)
    formula = "Surv(AVAL, CNSR == 0) ~ SEX + I(ECOG > 0)"
    pd.testing.assert_series_equal(coxph(formula, lazy).coef, coxph(formula, TRIAL).coef)
    pd.testing.assert_frame_equal(survfit(formula, lazy).table, survfit(formula, TRIAL).table)


def test_bytes_are_text_in_any_container_and_in_new_rows():
    names = np.where(LUNG.sex == 1, "Zürich", "Bern")
    model = coxph("Surv(time, status) ~ site", LUNG.assign(site=names))
    for encoding in ("utf-8", "latin-1"):
        raw = np.char.encode(names, encoding)
        for site in (raw, raw.astype(object), pd.Categorical(raw.astype(object))):
            fit = coxph("Surv(time, status) ~ site", {**LUNG, "site": site})
            pd.testing.assert_series_equal(fit.coef, model.coef)
            assert np.array_equal(model.predict({"site": site[:9]}), model.predict()[:9])


def test_statas_missing_values_and_spss_codes(tmp_path):
    formula = "Surv(AVAL, DTH) ~ AGE"
    clean = coxph(formula, TRIAL).coef
    rows = pd.read_stata(written(tmp_path, "dta"), convert_missing=True)
    pd.testing.assert_series_equal(coxph(formula, rows).coef, clean)
    path = written(tmp_path, "sav", TRIAL.fillna({"AGE": 999}), missing_ranges={"AGE": [999]})
    pd.testing.assert_series_equal(coxph(formula, pd.read_spss(path)).coef, clean)
    rows = pyreadstat.read_sav(path, user_missing=True)
    with pytest.raises(TypeError, match="pyreadstat"):
        coxph(formula, rows)
    with pytest.warns(UserWarning, match="'AGE' is 999 in 6 rows, and otherwise from 39 to 82"):
        coxph(formula, rows[0])
    mended = coxph("Surv(AVAL, DTH) ~ ifelse(AGE == 999, NA, AGE)", rows[0])
    assert mended.coef.item() == pytest.approx(clean.item())
    with pytest.warns(UserWarning, match="'AVAL' is 9999 in 4 rows"):
        survfit("Surv(AVAL, DTH) ~ 1", TRIAL.assign(AVAL=TRIAL.AVAL.mask(TRIAL.index < 4, 9999)))


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels(tmp_path, kind):
    labels = {"DTH": {0: "Alive", 1: "Dead"}, "AGE": {999: "Refused"}}
    path = written(tmp_path, kind, TRIAL.fillna({"AGE": 999}), variable_value_labels=labels)
    rows = READERS[kind][0](path)
    labelled, clean = (coxph("Surv(AVAL, DTH) ~ SEX", d, ties="efron") for d in (rows, TRIAL))
    assert labelled.coef.item() == pytest.approx(clean.coef.item())
    with pytest.raises(ValueError, match=r"labels 'Alive', 'Dead'.*convert_categoricals=False"):
        coxph("Surv(AVAL, DTH == 1) ~ SEX", rows)
    found = survdiff("Surv(AVAL, DTH == 'Dead') ~ SEX", rows)
    assert found.pvalue == survdiff("Surv(AVAL, DTH) ~ SEX", TRIAL).pvalue
    with pytest.warns(UserWarning, match=".") as heard:
        coxph("Surv(AVAL, DTH == 'Dead') ~ AGE", rows)
    assert "beside the value label 'Refused'" in str(heard[0].message)


def test_padded_text_is_named():
    rows = TRIAL.assign(SEX=TRIAL.SEX.str.ljust(8))
    with pytest.warns(UserWarning, match="Did you mean 'F       '"):
        survfit("Surv(AVAL, DTH) ~ I(SEX == 'F')", rows)


PORTAL = "#Patient\tMonths\tStatus\n#Id\tSurvival\tVital\n#STRING\tNUMBER\tSTRING\nID\tOS\tDEAD\n"


@pytest.mark.parametrize(
    ("text", "options", "time", "remedy"),
    [
        ("OS;DEAD\n1,5;1\n", {}, "OS", "sep=';'"),
        ("OS\tDEAD\n1\t1\n", {}, "OS", r"sep='\\t'"),
        (PORTAL + "a\t1\t1\n", {}, "OS", r"sep='\\t', comment=\"#\""),
        (PORTAL + "a\t1\t1\n", {"sep": "\t"}, "OS", 'with comment="#"'),
        (PORTAL + "a\t1\t1\n", {"sep": "\t"}, "Months", 'with comment="#"'),
        ("Trial 7,,\nID,OS,DEAD\na,1,1\n", {}, "OS", "skiprows="),
    ],
)
def test_a_misread_file_names_the_option(text, options, time, remedy):
    with pytest.raises(ValueError, match=remedy):
        survfit(f"Surv({time}) ~ 1", pd.read_csv(io.StringIO(text), **options))
