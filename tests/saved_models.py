"""The models whose files of format 1 are kept in tests/data/models, and their answers.

`python tests/saved_models.py` writes the files that are missing. Never write one again: it stands
for the files that users already have.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from pysurvfit import coxph, crr, datasets, survfit, survreg

FOLDER = Path(__file__).parent / "data" / "models"
TIMES = [30, 100, 300]

VETERAN = datasets.load("veteran").iloc[::2]
ROWS = VETERAN.assign(
    cause=VETERAN["status"] * (1 + VETERAN["age"] % 2),
    entry=np.floor(VETERAN["time"] * (VETERAN["age"] % 3) / 4),
    centre=[f"centre {k % 7}" for k in range(len(VETERAN))],
    w=1 + VETERAN["age"] % 4 / 2,
)
_ILL = ROWS["entry"] > 0
STAYS = pd.concat(
    [
        ROWS.assign(start=0, time=ROWS["entry"], state="ill")[_ILL],
        ROWS.assign(start=ROWS["entry"], state=np.where(ROWS["status"], "dead", "none")),
    ]
).assign(id=lambda d: d.index, state=lambda d: pd.Categorical(d["state"], ["none", "ill", "dead"]))
GAPS = ROWS.assign(karno=ROWS["karno"].mask(ROWS["age"] % 5 == 0))
NEW = ROWS.iloc[[0, 20, 40, 60]]

LIFE = "Surv(time, status) ~ "
MODELS = {
    "cox": lambda: coxph(LIFE + "ns(karno, 2) + celltype + scale(age) + strata(trt)", ROWS),
    "cox-truncated": lambda: coxph(
        "Surv(entry, time, status) ~ poly(karno, 2) + cut(age, 2) * I(prior > median(prior))"
        " + bs(diagtime, degree = 1) + offset(trt / 9)",
        ROWS,
        weights="w",
        cluster=np.arange(len(ROWS)),
    ),
    "cox-penalised": lambda: coxph(
        LIFE + "pspline(karno, df = 2) + ridge(age, prior) + cr(diagtime)"
        " + frailty(centre, theta = 0.3)",
        ROWS,
    ),
    "fine-gray": lambda: crr("Surv(time, factor(cause)) ~ karno + factor(trt)", ROWS, failcode=2),
    "weibull": lambda: survreg(LIFE + "karno + celltype + strata(trt)", ROWS),
    "spline": lambda: survreg(
        "Surv(entry, time, status) ~ karno + offset(trt / 9)", ROWS, dist="spline", link="odds"
    ),
    "multi-state": lambda: coxph(
        ["Surv(start, time, state) ~ karno", "1:3 + 2:3 ~ age / common + shared"], STAYS, id="id"
    ),
    "guided": lambda: survfit(
        LIFE + "karno + log(age) + celltype + strata(trt)", ROWS, method="guided", bandwidth=np.inf
    ),
    "guided-missing": lambda: survfit(
        LIFE + "karno + age + factor(trt)",
        GAPS,
        method="guided",
        na_action="keep",
        bandwidth={"karno": 2, "factor(trt)": 0.5},
    ),
    "guided-causes": lambda: survfit(
        "Surv(time, factor(cause)) ~ karno + age", ROWS, method="guided", bandwidth={"(index)": 2}
    ),
}


def _last(model):
    return model._predictor.parameters.states[-1]


def answers(model):
    """What a file must go on giving."""
    found = {"risk": model.predict_risk(NEW, TIMES).to_numpy()}
    if model.method == "guided":
        if model._predictor.spec.keeps_missing:
            found["without karno"] = model.predict_risk(NEW.assign(karno=np.nan), TIMES).to_numpy()
        return found | {"last state": model.predict_risk(NEW, TIMES, state=_last(model)).to_numpy()}
    curves = model.curves(NEW).summary(TIMES, extend=True).to_frame()
    found["intervals"] = curves[["lower", "upper"]].to_numpy()
    if hasattr(model, "coef"):
        found["std_err"] = model.table["std_err"].to_numpy()
    return found


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, fit in MODELS.items():
        if not (path := FOLDER / f"{name}.zip").exists():
            (model := fit()).save(path)
            # They are the fitted model's, so they do not depend on `load`.
            given = {key: values.tolist() for key, values in answers(model).items()}
            path.with_suffix(".json").write_text(json.dumps(given) + "\n")
