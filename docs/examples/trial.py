"""A trial's figure, survival table and forest plot: two chemotherapies for lung cancer."""

import matplotlib.pyplot as plt

from pysurvfit import coxph, datasets, survfit

plt.rcParams["savefig.dpi"] = 90
trial = datasets.load("veteran")
trial["arm"] = trial["trt"].map({1: "standard", 2: "test"})

fit = survfit("Surv(time, status) ~ arm", trial)
ax = fit.plot(
    labels=["Standard", "Test"],
    risk_table=["at_risk", "events"],
    pvalue=True,
    median=True,
    xscale="d_m",
    break_time=91.3125,
    xmax=550,
)
ax.figure.savefig("trial-curves.png")
print(fit.to_table([182.625, 365.25], 0.5, scale=30.4375))

model = coxph("Surv(time, status) ~ arm + celltype + karno", trial)
names = {"arm": "Treatment", "celltype": "Cell type", "karno": "Karnofsky score"}
model.plot(labels=names).figure.savefig("trial-forest.png")
print(model.to_table())
