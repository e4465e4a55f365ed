"""What a saved Cox model gives away, and what save(min_events=10) costs its curves' intervals.

python benchmarks/saved_models.py
"""

import tempfile
import zipfile
from pathlib import Path

import numpy as np

from pysurvfit import coxph, datasets, load

MODELS = {
    "lung": "Surv(time, status) ~ age + sex + ph.ecog",
    "pbc": "Surv(time, status == 2) ~ age + log(bili) + albumin",
    "gbsg": "Surv(rfstime, status) ~ age + size + nodes + pgr",
    "mgus2": "Surv(futime, death) ~ age + hgb + creat",
}


def worked_out(path: Path, design: np.ndarray) -> float:
    """The share of the rows that are the difference between two successive risk sets."""
    with zipfile.ZipFile(path) as archive:
        names = ("baseline.hazard", "baseline.gradient", "centring.center", "life_table.events")
        hazard, gradient, centre, events = (np.load(archive.open(f"arrays/{n}.npy")) for n in names)
    risk = events[events > 0] / hazard
    sums = -gradient * (risk / hazard)[:, None]
    found = centre + np.diff(sums, axis=0) / np.diff(risk)[:, None]
    exact = np.isclose(found[:, None], design, 1e-6, 1e-6).all(axis=2).any(axis=1)
    return exact.sum() / len(design)


if __name__ == "__main__":
    print("data    kB  worked out  with min_events=10  largest change of a 95% limit")
    with tempfile.TemporaryDirectory() as folder:
        exact, pooled = Path(folder, "exact.zip"), Path(folder, "pooled.zip")
        for name, formula in MODELS.items():
            rows = datasets.load(name)
            model = coxph(formula, rows)
            model.save(exact)
            model.save(pooled, min_events=10)
            design = model.model_matrix()
            shares = [worked_out(path, design.to_numpy()) for path in (exact, pooled)]
            new = rows.loc[design.index[::10]]
            ours, theirs = (own.curves(new) for own in (load(pooled), model))
            change = np.nanmax(np.abs([ours.lower - theirs.lower, ours.upper - theirs.upper]))
            size = exact.stat().st_size / 1000
            print(f"{name:6}{size:4.0f}{shares[0]:12.0%}{shares[1]:20.0%}{change:31.4f}")
