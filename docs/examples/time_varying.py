"""A time-varying effect: the hazard ratio of the Karnofsky score in three periods."""

import matplotlib.pyplot as plt

from pysurvfit import coxph, datasets, surv_split

veteran = datasets.load("veteran")
split = surv_split("Surv(time, status) ~ .", veteran, cut=[90, 180], episode="period")
model = coxph("Surv(tstart, time, status) ~ trt + prior + karno:strata(period)", split)
print(model)

ratios = model.table.filter(like="karno", axis=0)[["exp_coef", "lower", "upper"]] ** 10
edges = [0, 90, 180, 365]
figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
ax.stairs(ratios["upper"], edges, baseline=ratios["lower"], fill=True, alpha=0.2, color="C0")
ax.stairs(ratios["exp_coef"], edges, baseline=None, color="C0", lw=2)
ax.axhline(1, color="0.5", lw=0.8)
ax.set(xlim=(0, 365), ylim=(0.4, 1.5), xlabel="Days", ylabel="Hazard ratio per 10 points (95% CI)")
figure.savefig("time-varying.png", dpi=80)
