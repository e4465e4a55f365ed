"""Two patients' risks of progression and of death, from guided curves with missing covariates."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from pysurvfit import datasets, survfit

mgus = datasets.load("mgus2")
outcome = np.where(mgus["pstat"] == 1, 1, 2 * mgus["death"])
mgus["outcome"] = pd.Categorical.from_codes(outcome, ["censored", "progression", "death"])
mgus["years"] = mgus["ptime"] / 12
fit = survfit("Surv(years, outcome) ~ age + mspike + hgb", mgus, method="guided", na_action="keep")
print(fit)

figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4.2), layout="constrained")
curves = fit.curves({"age": [55, 75], "mspike": 2, "hgb": 13})
curves.plot(left, xmax=20, mark_time=False)
fit.guide["progression"].plot("mspike", ax=right)
right.set_title("Cause-specific hazard of progression", loc="left")
figure.savefig("prediction.png", dpi=100)
