"""What a saved model gives away, and how far save(min_events=10) moves its predictions.

python benchmarks/saved_models.py
"""

import io
import json
import warnings
import zipfile
from functools import partial

import numpy as np

from pysurvfit import coxph, crr, datasets, load, survfit

COHORTS = {
    "lung": ("time", "status == 2", "age + sex + ph.ecog + ph.karno"),
    "pbc": ("time", "status == 2", "age + log(bili) + albumin"),
    "gbsg": ("rfstime", "status", "age + size + nodes + pgr"),
    "mgus2": ("futime", "death", "age + hgb + creat"),
}
CAUSES = {
    "pbc": ("time", "factor(status)", "age + log(bili) + albumin"),
    "mgus2": ("ifelse(pstat, ptime, futime)", "factor(ifelse(pstat, 1, 2 * death))", "age + hgb"),
}
guided = partial(survfit, method="guided")
KINDS = {
    "Cox": (coxph, COHORTS),
    "Fine-Gray": (partial(crr, failcode=2), CAUSES),
    "multi-state": (coxph, CAUSES),
    "guided": (guided, COHORTS),
    "guided, kernel": (partial(guided, bandwidth={"(index)": 0.3}), COHORTS),
}


def saved(model, min_events: int) -> bytes:
    model.save(file := io.BytesIO(), min_events=min_events)
    return file.getvalue()


def worked_out(data: bytes, design: np.ndarray) -> int:
    """How many falls between a Cox model's risk sets are exactly some row's relative hazard."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        file = json.loads(
            archive.read("model.json"),
            object_hook=lambda own: np.load(archive.open(own["array"])) if "array" in own else own,
        )
    risk = np.exp((design - file["centring"]["center"]) @ file["estimates"]["values"])
    falls = -np.diff(file["baseline"]["risk_set_totals"], append=0)
    return int(np.isclose(falls[:, None], risk, 1e-9, 0).any(axis=1).sum())


def changes(ours: np.ndarray, theirs: np.ndarray, early: np.ndarray) -> str:
    """The mean and the largest at the `early` times, and the largest at any."""
    change = np.abs(np.asarray(ours) - np.asarray(theirs))
    figures = np.nanmean(change[early]), np.nanmax(change[early]), np.nanmax(change)
    return "".join(f"{figure:8.4f}" for figure in figures)


def compare(kind: str, name: str) -> str:
    fit, cohorts = KINDS[kind]
    time, status, terms = cohorts[name]
    rows = datasets.load(name)
    model = fit(formula := f"Surv({time}, {status}) ~ {terms}", rows)
    pooled, new = (
        load(saved(model, 10)),
        rows.dropna(subset=rows.columns.intersection(terms.split())),
    )
    overall = survfit(formula.partition("~")[0] + "~ 1", rows)
    times = np.unique(overall.time)
    at_risk = np.reshape(overall.n_risk, (len(times), -1)).sum(axis=1)
    early = at_risk >= at_risk[0] / 10
    line = changes(*(m.predict_risk(new, times).T for m in (pooled, model)), early)
    if not kind.startswith("guided"):
        few = new.iloc[:: len(new) // 20]
        both = [m.curves(few).summary(times, extend=True).to_frame() for m in (pooled, model)]
        limits = (own[["lower", "upper"]] for own in both)
        line += changes(*limits, both[0]["time"].to_numpy() <= times[early].max())
    if kind == "Cox":
        design = model.model_matrix().to_numpy()
        exact, left = (worked_out(saved(model, least), design) for least in (1, 10))
        line += f"{exact:7} and {left} of {len(design)}"
    return line


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("Changes: the mean and the largest while a tenth are at risk, and the largest ever.")
    print(f"{'':22}{'predicted risk':>24}{'95% limit':>24}    worked out, exact and pooled")
    for kind, (_, cohorts) in KINDS.items():
        for name in cohorts:
            print(f"{kind:16}{name:6}{compare(kind, name)}")
