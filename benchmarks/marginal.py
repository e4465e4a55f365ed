"""The speed of jensen on large data, and of grama beside Kaplan-Meier."""

import warnings

from measure import best_times, peak_megabytes

from pysurvfit import simulate, survfit


def curve_and_intervals(terms, data, method, **options):
    fit = survfit(f"Surv(time, status) ~ {terms}", data, method=method, **options)
    return fit.surv, fit.lower, fit.upper


def on_large_data():
    data = simulate.dependent_censoring(250_000).data
    for kernel in ("gaussian", "epanechnikov"):

        def job(kernel=kernel):
            return curve_and_intervals("z", data, "jensen", kernel=kernel)

        (seconds,) = best_times(job, rounds=2)
        print(f"jensen, 250,000 rows, {kernel:12} {seconds:5.2f} s, {peak_megabytes(job):.0f} MB")


def beside_kaplan_meier():
    samples = {
        # No test rejects an exponential, so the search runs through all of the rows.
        "exponential": simulate.gamma(10**6, (1, 1), (1, 0.5)).data,
        "rescaled Cauchy": simulate.rescaled_cauchy(10**6).data,
        "gamma, rejected": simulate.gamma(10**6).data,
    }
    for name, data in samples.items():
        km, grama = best_times(
            *(
                lambda data=data, method=method: (
                    survfit("Surv(time, status) ~ 1", data, method=method).surv
                )
                for method in ("km", "grama")
            )
        )
        print(f"grama, a million rows, {name:16} {grama:6.3f} s: {grama / km:.1f} times km's")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The test rejects")
    on_large_data()
    beside_kaplan_meier()
