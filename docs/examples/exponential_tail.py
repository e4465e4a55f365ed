"""Twenty-year survival from a trial that followed its patients for twelve."""

import matplotlib.pyplot as plt

from pysurvfit import datasets, survfit

pbc = datasets.load("pbc")
fit = survfit("Surv(time, status == 2) ~ trt", data=pbc, method="grama", critical=5.8)
print(fit, fit.predict([3650, 7300]).round(4), sep="\n\n")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
fit.plot(left, mark_time=False, xmax=7300).set_xlabel("Days")
fit.plot_threshold(right).set_xlabel("Day from which the tail is tested")
figure.savefig("exponential-tail.png", dpi=90)
