"""How often the bootstrap's 95% limits for a joint survival probability hold the truth."""

import numpy as np
from tqdm import trange

from pysurvfit import simulate, survfit

FORMULA = "Surv(time1, status1) + Surv(time2, status2) ~ 1"
ROWS, SAMPLES, N_BOOT = 100, 500, 400
S, T = np.array([[0.5, 1, 2, 3], [0.5, 2, 2, 2]])

if __name__ == "__main__":
    covered = np.zeros(len(S))
    for seed in trange(SAMPLES, leave=False, mininterval=1):
        drawn = simulate.bivariate_gamma(ROWS, seed=seed)
        fit = survfit(FORMULA, drawn.data, n_boot=N_BOOT, seed=seed, progress=False)
        limits, truth = fit.summary(S, T).to_frame(), drawn.survival(S, T)
        covered += ((limits["lower"] <= truth) & (truth <= limits["upper"])).to_numpy()
    print(f"dabrowska, {SAMPLES} samples of {ROWS} pairs, 40% of them censored")
    for s, t, value, count in zip(S, T, truth, covered, strict=True):
        print(f"S({s:g}, {t:g}) = {value:.3f}: covered in {count / SAMPLES:.1%}")
