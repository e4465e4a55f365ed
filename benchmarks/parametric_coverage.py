"""How often survreg's 95% intervals cover the truth, where its distribution is the right one.

Usage: python benchmarks/parametric_coverage.py [samples]. The default is 500.
"""

import sys
import warnings

import numpy as np
from scipy import integrate, stats

from pysurvfit import survreg

EFFECT = 0.4
WEIBULL = stats.weibull_min(1.5)
# The lifetime at x = 0, the number of subjects, the end of follow-up, and survreg's options.
DESIGNS = {
    "Weibull": (WEIBULL, 100, 2.5, {}),
    "Weibull, 30 subjects": (WEIBULL, 30, 2.5, {}),
    "Weibull, about 15 events among 300": (WEIBULL, 300, 0.3, {}),
    "Weibull, inspected every 0.25": (WEIBULL, 100, 2.5, {}),
    "Lognormal": (stats.lognorm(0.8), 100, 3, {"dist": "lognormal"}),
    "Gamma": (stats.gamma(2, scale=0.5), 100, 2.5, {"dist": "gamma"}),
    "Generalised gamma, Q = 0.5": (
        stats.gengamma(4, 0.7, scale=0.14),
        100,
        3,
        {"dist": "gengamma"},
    ),
    "Spline with 2 knots, of a Weibull": (WEIBULL, 100, 2.5, {"dist": "spline", "k": 2}),
}


def covered(name, seed):
    law, size, end, options = DESIGNS[name]
    random = np.random.default_rng(seed)
    x = random.normal(size=size)
    life = law.rvs(size, random_state=random) * np.exp(EFFECT * x)
    seen, response = random.uniform(0, end, size), "Surv(pmin(life, seen), life <= seen)"
    rows = {"x": x, "life": life, "seen": seen}
    if "inspected" in name:
        last, visit = np.ceil(4 * seen) / 4, np.ceil(4 * life) / 4
        rows |= {
            "left": np.minimum(visit - 0.25, last),
            "right": np.where(life <= last, visit, np.inf),
        }
        response = "Surv(left, right, type = 'interval2')"
    model = survreg(f"{response} ~ x", rows, **options)
    curve, median = model.curves({"x": [0]}), law.median()
    coef = {"gamma": -EFFECT, "spline": -1.5 * EFFECT}.get(model.method, EFFECT)
    pairs = [
        (model.table.loc["x"], np.exp(coef)),
        (curve.summary([median]).to_frame().iloc[0], 0.5),
        (curve.quantile(0.1).iloc[0], law.ppf(0.1)),
        (curve.rmst(median).iloc[0], integrate.quad(law.sf, 0, median)[0]),
        (curve.rmst(np.inf).iloc[0], law.mean()),
    ]
    return [found["lower"] <= truth <= found["upper"] for found, truth in pairs]


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 500
    warnings.simplefilter("ignore", UserWarning)
    print("| Design | Ratio | Survival at the median | B10 life | Restricted mean | Mean |")
    print("|---|---|---|---|---|---|")
    for design in DESIGNS:
        shares = np.mean([covered(design, seed) for seed in range(samples)], axis=0)
        print(f"| {design} | {' | '.join(f'{100 * share:.1f}' for share in shares)} |", flush=True)
