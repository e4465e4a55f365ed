"""The joint survival of the two eyes of patients with diabetic retinopathy."""

import matplotlib.pyplot as plt

from pysurvfit import datasets, survfit

eyes = datasets.load("diabetic_pairs").rename(columns={"time1": "treated", "time2": "untreated"})
fit = survfit("Surv(treated, status1) + Surv(untreated, status2) ~ 1", data=eyes)
print(fit, end="\n\n")
print(fit.grid([12, 24, 48], [12, 24, 48]).round(3))

figure = plt.figure(figsize=(11, 4.8), layout="constrained")
fit.plot(ax=figure.add_subplot(1, 2, 1))
fit.plot("surface", figure.add_subplot(1, 2, 2, projection="3d"))
figure.savefig("bivariate.png", dpi=90)
print("\nSaved the plots as bivariate.png")
