"""Seven distributions fitted to a breast cancer study, and how each extrapolates."""

from pysurvfit import compare_distributions, datasets

gbsg = datasets.load("gbsg").eval("years = rfstime / 365.25")
found = compare_distributions("Surv(years, status) ~ hormon", gbsg)
print(found)

found.plot(xmax=20).figure.savefig("distributions.png", dpi=90)
