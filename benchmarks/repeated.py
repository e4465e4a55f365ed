"""Fitting many simulated samples, shared by the studies of the marginal methods."""

import argparse
import warnings

import numpy as np
import pandas as pd

from pysurvfit import survfit


def sample_count(description, default):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--samples", type=int, default=default)
    # A sample without a tail counts like any other, with the curve that the user would get.
    warnings.filterwarnings("ignore", "No event lies|The test rejects")
    return parser.parse_args().samples


def fit(data, terms="1", **options):
    return survfit(f"Surv(time, status) ~ {terms}", data, **options)


def errors(model, times, methods, samples):
    """For each method, its estimates less the truth: a row a sample, a column a time."""
    found = {name: [] for name in methods}
    for seed in range(samples):
        sample = model(seed=seed)
        for name, options in methods.items():
            estimate = fit(sample.data, **options).predict(times).to_numpy()[:, 0]
            found[name].append(estimate - sample.survival(times))
    return {name: np.array(rows) for name, rows in found.items()}


def root_mean_square(values):
    return np.sqrt(np.mean(values**2, axis=0))


def show(title, times, rows, decimals=4):
    table = pd.DataFrame(rows, index=times).T
    print(f"{title}\n{table.to_string(float_format=f'{{:.{decimals}f}}'.format)}\n", flush=True)
