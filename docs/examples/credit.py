"""Three estimates on the German credit data, for a loan of 3,000 DM to a 35-year-old."""

import pandas as pd

from pysurvfit import datasets, survfit

credit = datasets.load("german_credit")
formula = "Surv(time, status) ~ amount + age"
borrower = {"amount": 3000, "age": 35}
bandwidth = {"amount": 1000, "age": 8}

fits = {
    "Kaplan-Meier (all loans)": survfit("Surv(time, status) ~ 1", data=credit),
    "iglesias (lifetime)": survfit(
        formula, data=credit, method="iglesias", bandwidth=bandwidth, newdata=borrower
    ),
    "gebauer (observed time)": survfit(
        formula, data=credit, method="gebauer", bandwidth=bandwidth, newdata=borrower
    ),
}

print(fits["gebauer (observed time)"], end="\n\n")
months = [12, 24, 36, 48]
table = pd.DataFrame({name: fit.predict(months).iloc[:, 0] for name, fit in fits.items()})
print(table.round(4).to_string())

ax = None
for name, fit in fits.items():
    ax = fit.plot(ax, mark_time=False, label=name)
ax.set(xlabel="Months", ylabel="Probability of lasting past that time")
ax.figure.savefig("credit.png", dpi=150)
print("\nSaved the plot as credit.png")
