"""The simulations of Grama, Tricot and Petiot (2013): table 1, figure 4 and figure 3."""

from functools import partial

import numpy as np
from repeated import errors, root_mean_square, sample_count, show

from pysurvfit import simulate

METHODS = {"km": {}, "grama": {"method": "grama"}}

# The paper's table 1, for x from 5 to 22, in units of 0.0001.
PAPER = {
    "km mean": "9679 9159 8306 7160 5875 4581 3399 2472 1888 1586 1453 1411 1403 1402 1402 1402 "
    "1402 1402",
    "km rmse": "135 225 345 466 604 758 933 1144 1284 1384 1503 1627 1731 1804 1850 1877 1893 1902",
    "grama mean": "9679 9159 8318 7107 5686 4504 3575 2853 2287 1841 1487 1205 979 798 652 534 439 "
    "361",
    "grama rmse": "135 225 336 461 552 606 702 831 940 997 998 952 876 785 690 599 515 441",
}


def table_1(samples):
    times = np.arange(5, 23)
    truth = simulate.gamma().survival(times)
    rows = {f"{name}, paper": np.array(row.split(), float) / 1e4 for name, row in PAPER.items()}
    for n in (200, 500):
        for name, error in errors(partial(simulate.gamma, n), times, METHODS, samples).items():
            rows[f"{name} mean, n={n}"] = truth + error.mean(axis=0)
            rows[f"{name} rmse, n={n}"] = root_mean_square(error)
    show("Table 1: gamma lifetimes", times, {"truth": truth, **dict(sorted(rows.items()))})


def study_cases(samples):
    for case, times in {1: [30, 40, 50, 60, 80], 2: [20, 40, 60, 100, 150]}.items():
        model = partial(simulate.rescaled_cauchy, 200, case)
        found = errors(model, times, METHODS, samples)
        rows = {f"{name} rmse": root_mean_square(error) for name, error in found.items()}
        censored = 1 - simulate.rescaled_cauchy(100_000, case).data.status.mean()
        title = f"Study case {case}: {censored:.0%} censored"
        show(title, times, {"truth": model().survival(times), **rows})


def sizes(samples):
    times, rows = [50, 60, 80], {}
    for n in (1000, 10_000, 100_000):
        found = errors(partial(simulate.rescaled_cauchy, n), times, METHODS, samples)
        rows |= {f"{name} rmse, n={n}": root_mean_square(error) for name, error in found.items()}
    show("Study case 1 in larger samples", times, dict(sorted(rows.items())))


def critical_values(samples):
    methods = {f"critical={d}": {"method": "grama", "critical": d} for d in range(1, 13)}
    methods = {"km": {}, **methods, "exponential": {"method": "exponential"}}
    times = [1, 2, 3, 5]
    for rate in (0.5, 3.5):
        found = errors(partial(simulate.gamma, 200, (1, 1), (1, rate)), times, methods, samples)
        rows = {name: root_mean_square(error) for name, error in found.items()}
        show(
            f"Root mean squared error: exponential lifetimes, censored at rate {rate}", times, rows
        )


if __name__ == "__main__":
    count = sample_count(__doc__, 2000)
    table_1(count)
    study_cases(count)
    sizes(max(count // 10, 1))
    critical_values(count)
