"""Survival of men and women with lung cancer, as a figure for a paper."""

from pysurvfit import datasets, survfit

lung = datasets.load("lung")
lung["sex"] = lung["sex"].map({1: "male", 2: "female"})
fit = survfit("Surv(time, status) ~ sex", data=lung)
print(fit)

ax = fit.plot(labels=["Women", "Men"], risk_table=True, pvalue=True, xscale="d_m")
ax.figure.savefig("lung.png", dpi=100)
