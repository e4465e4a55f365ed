"""Multi-state Cox models of mgus2: each cause's incidence, and an illness-death model."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from pysurvfit import coxph, datasets, tmerge

STATES = ["censor", "pcm", "death"]
mgus2 = datasets.load("mgus2")
codes = np.where(mgus2["pstat"] == 1, 1, 2 * mgus2["death"])
mgus2["event"] = pd.Categorical.from_codes(codes, STATES)
causes = coxph("Surv(ptime, event) ~ age + sex + mspike", mgus2)

# A progression that was found at death is put just before it.
mgus2["onset"] = mgus2["ptime"] - 0.1 * (mgus2["ptime"] == mgus2["futime"]) * mgus2["pstat"]
ends = {"died": "event(futime, death)", "ill": "event(onset, pstat)"}
rows = tmerge(mgus2[["id", "age", "sex", "mspike"]], mgus2, id="id", **ends)
rows["to"] = pd.Categorical.from_codes(np.where(rows["died"] == 1, 2, rows["ill"]), STATES)
formulas = ["Surv(tstart, tstop, to) ~ age", "1:2 ~ mspike", "0:'death' ~ sex / common"]
illness = coxph(formulas, rows, id="id")
print(illness)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
years = {"xscale": 12, "xmax": 300}
women = causes.curves({"age": [60, 80], "sex": "F", "mspike": 1.2})
women.plot(left, mark_time=False, labels=["Woman of 60", "Woman of 80"], **years)
illness.curves({"age": 60, "sex": "F", "mspike": 2.5}).plot(right, stacked=True, **years)
for axes in (left, right):
    axes.set_xlabel("Years since diagnosis")
figure.savefig("multistate_cox.png", dpi=80)
