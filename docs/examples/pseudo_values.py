"""Pseudo-values of one-year survival, against each patient's observed time."""

import matplotlib.pyplot as plt

from pysurvfit import datasets, pseudo, survfit

lung = datasets.load("lung")
lung["pseudo"] = pseudo(survfit("Surv(time, status) ~ 1", lung), 365)[365]
print(lung.groupby("sex")["pseudo"].mean())

figure, ax = plt.subplots(figsize=(6.4, 3.6), layout="constrained")
for status, label, marker in [(2, "Died", "."), (1, "Censored", "+")]:
    ax.plot("time", "pseudo", marker, data=lung[lung["status"] == status], label=label)
ax.set(xlabel="Days observed", ylabel="Pseudo-value of survival at 365 days")
ax.legend()
figure.savefig("pseudo.png", dpi=80)
