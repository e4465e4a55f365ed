"""Gebauer's curves for the German credit data, with what the amount and the age do.

The time is a loan's term and bad credits were oversampled, so these are not risks of default.
"""

from pysurvfit import datasets, survfit

credit = datasets.load("german_credit")
fit = survfit("Surv(time, status) ~ amount + age", data=credit, method="gebauer")
print(fit, fit.summary([12, 24, 36]), sep="\n\n")
fit.plot_summary().savefig("credit.png", dpi=100)
print("\nSaved the plot as credit.png")
