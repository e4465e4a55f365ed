"""A trial's report: levamisole and fluorouracil after surgery for colon cancer."""

import matplotlib.pyplot as plt

from pysurvfit import coxph, datasets, subgroups, survdiff, survfit

plt.rcParams["savefig.dpi"] = 90
trial = datasets.load("colon").query("etype == 2 and rx != 'Lev'")
trial["rx"] = trial["rx"].cat.remove_unused_categories()
by_arm = "Surv(time, status) ~ rx"
stratified = by_arm + " + strata(node4, surg)"

fit = survfit(by_arm, trial)
ax = fit.plot(
    labels=["Observation", "Lev+5FU"],
    pvalue=survdiff(stratified, trial),
    hazard_ratio=coxph(stratified, trial),
    risk_table=["at_risk", "events"],
    xscale="d_y",
)
ax.figure.savefig("trial-curves.png")
print(fit.to_table([730.5, 1826.25], 0.5, scale="d_y"))

names = {"sex": "Sex", "sex=0": "Female", "sex=1": "Male", "age > 65": "Older than 65"}
groups = subgroups(stratified, trial, "rx", ["sex", "age > 65", "differ"])
groups.plot(labels=names | {"differ": "Grade"}).figure.savefig("trial-subgroups.png")

model = coxph(by_arm + " + age + nodes + factor(differ)", trial)
names = {"rx": "Treatment", "age": "Age, per year", "nodes": "Positive nodes", "differ": "Grade"}
model.plot(labels=names, counts=True, overall=True).figure.savefig("trial-forest.png")
model.plot_residuals("martingale", "nodes").figure.savefig("trial-residuals.png")
