"""The coverage and the width of each method's default 95% confidence intervals.

It prints the table of docs/methods/confidence-intervals.md. A width is the intervals' mean length
over 2 x 1.96 root mean squared errors of the estimate. A missing interval counts as a miss.
"""

import argparse
import re
import sys
import time
import warnings
from pathlib import Path

import coverage_conditional
import coverage_designs
import numpy as np

from pysurvfit import coxph, survfit

DESIGNS = [*coverage_designs.DESIGNS, *coverage_conditional.DESIGNS]
METHODS = list(dict.fromkeys(method for design in DESIGNS for method in design.methods))
#: Enough for a Monte Carlo error of one point, at a single point of a curve.
SAMPLES = 500


def trials(method, design, samples, options, cache):
    """Samples x (estimate, lower, upper, truth) x points. A cached cell is only added to."""
    name = re.sub(r"\W+", "_", f"{method} {design.name} {options or ''}")
    path = cache and cache / f"{name}.npy"
    done = list(np.load(path)) if path and path.exists() else []
    for seed in range(len(done), samples):
        done.append(np.array(design.trial(method, seed, **options), float))
        if path and (len(done) % 50 == 0 or len(done) == samples):
            np.save(path, done)
    return np.array(done)


def cell(method, design, given):
    options = {"conf_type": given.conf_type} if given.conf_type else {}
    if given.quick and method in coverage_designs.PAIRED:
        return pooled(trials(method, design, given.samples, {"n_boot": 2}, given.cache))
    return trials(method, design, given.samples, options, given.cache)


def pooled(found):
    """Percentile intervals from two refits a sample, whose errors are pooled over the samples.

    This is the warp-speed method. It sees a bias or a wrong variance, but not how the bootstrap's
    spread varies from sample to sample.
    """
    if len(found):
        estimate, lower, upper, _ = found.transpose(1, 0, 2)
        outside = (upper - lower) * 0.025 / 0.95
        moves = np.concatenate([lower - outside - estimate, upper + outside - estimate])
        found[:, 1:3] = estimate[:, None] + np.nanquantile(moves, [0.025, 0.975], axis=0)
    return found


def measured(found):
    """The coverage in per cent and the width, at each point."""
    estimate, lower, upper, truth = found.transpose(1, 0, 2)
    error = np.sqrt(np.nanmean((estimate - truth) ** 2, axis=0))
    held = (lower <= truth) & (truth <= upper)
    return 100 * held.mean(axis=0), np.nanmean(upper - lower, axis=0) / (2 * 1.96 * error)


def row(method, cells):
    coverage, width = zip(*map(measured, cells), strict=True)
    means, widths = [part.mean() for part in coverage], np.concatenate(width)
    return (
        f"| `{method}` | {len(cells)} | {min(map(len, cells)):,} | {np.mean(means):.1f} "
        f"| {min(means):.1f} to {max(means):.1f} | {np.concatenate(coverage).min():.1f} "
        f"| {widths.mean():.2f} | {widths.max():.2f} |"
    )


def printout_seconds(method, rows=1000):
    """The processor time to fit and print, with three covariates where the method takes any."""
    random = np.random.default_rng(0)
    data = dict(zip("abc", random.normal(size=(3, rows)), strict=True))
    life = random.exponential(np.exp(data["a"] / 2))
    data |= coverage_designs.observed(life, random.exponential(2, rows))
    terms = "1" if method in ("km", "smooth", "grama", "exponential", "weibull") else "a + b + c"
    formula, options = f"Surv(time, status) ~ {terms}", {"method": method}
    if method == "states":
        data["status"] = data["status"] * (1 + (data["b"] > 0))
        formula, options = "Surv(time, factor(status)) ~ 1", {}
    elif method == "turnbull":
        data = {"left": np.floor(life * 4 - data["b"] % 1), "right": np.ceil(life * 4)}
        formula, options = "Surv(left, right, type='interval2') ~ 1", {}
    elif method in coverage_designs.PAIRED:
        return np.nan  # Their printouts have no intervals.
    spent = []
    for _ in range(2):
        start = time.process_time()
        if method.startswith("cox"):
            repr(survfit(coxph(formula, data), method=method.partition("-")[2] or None))
        else:
            repr(survfit(formula, data, **options))
        spent.append(time.process_time() - start)
    return min(spent)


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", metavar="method", help=", ".join(METHODS))
    parser.add_argument("--cache", type=Path, help="a scratch folder that keeps each finished cell")
    parser.add_argument("--samples", type=int, default=SAMPLES, help="0 shows only what is cached")
    parser.add_argument("--conf-type", help="in place of each method's default")
    parser.add_argument("--quick", action="store_true", help="cut the slow bootstraps short")
    parser.add_argument("--design", default="", help="only the designs with this in their names")
    parser.add_argument("--points", action="store_true", help="also show every point's figures")
    parser.add_argument("--printout", action="store_true", help="time the printouts instead")
    given = parser.parse_args()
    if unknown := set(given.methods) - set(METHODS):
        parser.error(f"no designs for {', '.join(unknown)}; choose from {', '.join(METHODS)}")
    return given


def main(given):
    if given.cache:
        given.cache.mkdir(parents=True, exist_ok=True)
    print("| Method | Designs | Samples | Coverage | By design | Worst point | Width | Widest |")
    print("|---" * 8 + "|")
    for method in given.methods or METHODS:
        cells = []
        for design in DESIGNS:
            if method not in design.methods or given.design not in design.name:
                continue
            if len(found := cell(method, design, given)):
                cells.append(found)
                if given.points:
                    coverage, width = measured(found)
                    print(f"  {design.name:50}", coverage.round(), width.round(2), file=sys.stderr)
        if cells:
            print(row(method, cells), flush=True)


if __name__ == "__main__":
    # A sample with a warning counts like any other, with the intervals that the user would get.
    warnings.simplefilter("ignore")
    if (given := arguments()).printout:
        for method in given.methods or METHODS:
            if not np.isnan(seconds := printout_seconds(method)):
                print(f"{method:12} {seconds:.3f} s", flush=True)
    else:
        main(given)
