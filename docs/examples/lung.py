"""Survival of men and women with lung cancer, with the numbers at risk."""

from pysurvfit import datasets, survfit

lung = datasets.load("lung")
lung["sex"] = lung["sex"].map({1: "male", 2: "female"})
fit = survfit("Surv(time, status) ~ sex", data=lung)
print(fit)

ax = fit.plot(risk_table=True)
ax.set_xlabel("Days")
ax.figure.savefig("lung.png", dpi=100)
