"""Curves for three loans in the German credit data, and the scores of three ways to predict."""

import matplotlib.pyplot as plt

from pysurvfit import coxph, datasets, score, survfit

credit = datasets.load("german_credit")
formula = "Surv(time, status) ~ amount + age"
loans = {"amount": [1000, 3000, 8000], "age": 35}

gebauer = survfit(formula, data=credit, method="gebauer", newdata=loans)
guided = survfit(formula, data=credit, method="guided", newdata=loans)
scores = score({"guided": guided, "Cox": coxph(formula, credit), "gebauer": gebauer})
print(gebauer, guided, scores, sep="\n\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.9), layout="constrained")
amounts = [f"{amount:,} DM" for amount in loans["amount"]]
guided.plot(left, labels=amounts, colors="magma", mark_time=False, xmax=46)
left.set(title="Guided curves at the age of 35", xlabel="Months", ylabel="Chance of no default")
scores.plot(right)
right.set(title="Error on held-out loans", xlabel="Months")
figure.savefig("credit.png", dpi=100)
print("\nSaved the plot as credit.png")
