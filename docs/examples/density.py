"""Kernel density estimates of loan amounts, alone and jointly with age."""

import matplotlib.pyplot as plt

from pysurvfit import datasets, smoothing

credit = datasets.load("german_credit")
amounts = smoothing.kde(credit["amount"], bandwidth="SJ")
print(amounts)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
amounts.plot(left)
smoothing.kde(credit[["amount", "age"]], bandwidth=[[500**2, 300], [300, 4**2]]).plot(right)
figure.savefig("density.png", dpi=80)
