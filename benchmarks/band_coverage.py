"""How often the 95% bands of a Kaplan-Meier curve hold the whole true curve."""

import argparse

import numpy as np

from pysurvfit import Surv, survfit


def holds(band):
    """Each row's band must hold the true curve, exp(-t), until the next row."""
    truth = np.exp(-band["time"].to_numpy())
    return (band["upper"] >= truth).all() and (
        band["lower"] <= np.append(truth[1:], truth[-1])
    ).all()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    samples = parser.parse_args().samples
    print(f"Monte Carlo error: {100 * np.sqrt(0.95 * 0.05 / samples):.1f} points")
    print("| n | range | hall-wellner | equal-precision |\n|---|---|---|---|")
    for n in (50, 200, 1000):
        for name, span in (("0.1 to 1.5", (0.1, 1.5)), ("all events", ())):
            random, held = np.random.default_rng(n), np.zeros(2)
            for _ in range(samples):
                life, limit = random.exponential(1, n), random.exponential(2, n)
                fit = survfit(Surv(np.minimum(life, limit), life <= limit))
                held += [holds(fit.band(k, *span)) for k in ("hall-wellner", "equal-precision")]
            print(f"| {n} | {name} | {held[0] / samples:.1%} | {held[1] / samples:.1%} |")
