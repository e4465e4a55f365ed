"""The German credit data: curves by the amount, the age, and both.

The time is a loan's term and bad credits were oversampled, so these are not risks of default.
"""

import matplotlib.pyplot as plt

from pysurvfit import datasets, survfit

credit = datasets.load("german_credit")
plt.rcParams["savefig.dpi"] = 80

by_amount = survfit("Surv(time, status) ~ amount", data=credit, method="kiosse")
print(by_amount)
figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
by_amount.plot(left, mark_time=False, newdata={"amount": [1000, 3000, 8000]})
by_amount.plot_surface(ax=right)
figure.savefig("credit-amount.png")

by_age = survfit("Surv(time, status) ~ age", data=credit, method="kiosse")
print(by_age)
by_age.plot_effect([12, 24, 36]).figure.savefig("credit-age.png")

by_both = survfit("Surv(time, status) ~ amount + age", data=credit, method="kiosse")
print(by_both)
figure = plt.figure(figsize=(11, 4.4), layout="constrained")
by_both.plot_surface(["amount", "age"], time=24, ax=figure.add_subplot(121))
by_both.plot_surface(
    ["amount", "age"], "surface", time=24, ax=figure.add_subplot(122, projection="3d")
)
figure.savefig("credit-both.png")
