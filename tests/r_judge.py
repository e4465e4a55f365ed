"""Putting cases to R, and comparing our results with its answers."""

import gzip
import json
import re
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from pysurvfit import datasets, survdiff, survfit

HERE = Path(__file__).parent


def ask_r(cases, script="judge.R"):
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "cases.json"), Path(folder, "answers.json")
        asked.write_text(json.dumps(cases))
        subprocess.run(["Rscript", HERE / "r" / script, asked, answered], check=True)
        return json.loads(answered.read_text())


def store(name, cases, answers):
    pairs = [{"case": c, "answer": a} for c, a in zip(cases, answers, strict=True)]
    text = json.dumps(pairs, separators=(",", ":"))
    (HERE / "data" / f"{name}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))


def stored(name):
    pairs = json.loads(gzip.decompress((HERE / "data" / f"{name}.json.gz").read_bytes()))
    return [(pair["case"], pair["answer"]) for pair in pairs]


def data_of(case):
    if not isinstance(case["data"], str):
        return pd.DataFrame(case["data"])
    if case["data"] in datasets.names():
        return datasets.load(case["data"])
    frame = pd.read_csv(HERE / "data" / f"{case['data']}.csv")
    levels = {
        "celltype": ["squamous", "smallcell", "adeno", "large"],
        "disease": ["Other", "GN", "AN", "PKD"],
    }
    if case["data"] == "cgd":
        levels["sex"] = ["male", "female"]
    return frame.astype({k: pd.CategoricalDtype(v) for k, v in levels.items() if k in frame})


def numbers(values):
    return np.array([np.nan if value == "NA" else float(value) for value in values])


def assert_same(ours, theirs, name):
    assert_allclose(ours, numbers(theirs), rtol=1e-9, atol=1e-9, err_msg=name)


def table_lines(lines):
    """The lines of a printout between the call and the closing words, without padding."""
    return [
        " ".join(re.sub(" +,", ",", line).replace("NaN", "NA").split())
        for line in lines
        if line.strip()
    ]


def check(case, answer):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        function = survdiff if case.get("call") == "survdiff" else survfit
        result = function(case["formula"], data_of(case), **case["args"])
    (check_survdiff if function is survdiff else check_survfit)(result, case, answer)
    return result


def check_survdiff(test, case, answer):
    assert_same([test.statistic], answer["statistic"], "statistic")
    for name in ("n", "observed", "expected", "variance"):
        assert_same(test.table[name], answer[name], name)
    # R counts groups for the degrees of freedom, even where the variance has a lower rank.
    if test.df == np.count_nonzero(test.table["expected"]) - 1 > 0:
        assert_same([test.pvalue], answer["pvalue"], "pvalue")


def check_columns(frame, theirs, case, trusted, where):
    """All of R's columns, but for the faults of survival 3.5-3 that docs/from-r.md lists."""
    args, theirs = case["args"], {k: numbers(v) for k, v in theirs.items() if v is not None}
    if not trusted:
        theirs = {k: v for k, v in theirs.items() if k not in ("std_err", "lower", "upper")}
    if "id" in args and case["formula"].count(",") > 1 and "~ 1" not in case["formula"]:
        theirs.pop("n_censor", None)  # R looks up the wrong rows for who continues.
    assert_same(frame["time"], theirs["time"], f"{where}: time")
    # R shows events at start.time before it too.
    rows = (frame["time"] >= args.get("start_time", -np.inf)).to_numpy()
    for name, values in theirs.items():
        if name in ("lower", "upper") and args.get("conf_type") in ("log-log", "logit"):
            values[theirs["surv"] == 1] = 1  # As later versions of R give.
        assert_same(frame[name][rows], values[rows], f"{where}: {name}")


def check_survfit(fit, case, answer):
    args = case["args"]
    # With a robust variance R sets its flag for the scale of std.err by ctype, not by stype.
    robust = fit._curves.settings.robust
    trusted = not robust or args.get("stype", 1) == args.get("ctype", 1)
    if answer["labels"]:
        assert list(fit.table.index) == table_lines(answer["labels"])
    check_columns(fit.to_frame(), answer["columns"], case, trusted, "fit")
    assert_same(fit.table["events"], answer["events"], "events")
    assert_same(fit.table["median"], answer["median"], "median")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "As in R, the std_err of the restricted mean")
        means = pd.concat([fit.rmst(), fit.rmst(case["tau"])])
    assert_same(means["rmst"], answer["rmst"], "rmst")
    if args.get("se_fit", True):
        assert_same(means["std_err"], answer["rmst_std_err"], "rmst std_err")
    quantiles = fit.quantile(case["probs"])
    for name, values in answer["quantiles"].items():
        if trusted or name == "quantile":
            rows = (quantiles["prob"] % 1 > 0).to_numpy() | (name == "quantile")
            assert_same(quantiles[name][rows], numbers(values)[rows], f"quantile: {name}")
    if trusted and answer["median_limits"]:
        limits = fit.table[["lower", "upper"]].to_numpy().T.ravel()
        assert_same(limits, answer["median_limits"], "median limits")
    summaries = {
        "extended": fit.summary(case["times"], extend=True),
        "summary": fit.summary(case["times"]),
        "at_events": fit.summary(),
    }
    for name, summary in summaries.items():
        if answer[name]:
            check_columns(summary.to_frame(), answer[name], case, trusted, name)
