"""The README's example: the curves of two borrowers in the German credit data."""

from pysurvfit import datasets, survfit

credit = datasets.load("german_credit")
borrowers = {"amount": [2000, 9000], "age": [25, 50]}
fit = survfit("Surv(time, status) ~ amount + age", credit, method="beran", newdata=borrowers)
print(fit)
fit.plot().figure.savefig("borrowers.png", dpi=100)
