"""Survival in primary biliary cholangitis, by bilirubin and age, with no model of the hazard."""

from pysurvfit import datasets, survfit

fit = survfit("Surv(time, status == 2) ~ log(bili) + age", datasets.load("pbc"), method="beran")
print(fit.summary([1825, 3650]))
fit.plot_summary().savefig("conditional.png", dpi=90)
