"""The figures and tables of Gebauer (2015), on a simulated fleet: the thesis's data are private."""

import numpy as np
from figures import arguments, curve, lines, panels
from repeated import fit, show

from pysurvfit import screen, simulate, smoothing

FLEET = simulate.fleet()
CHOSEN = ["km_per_year", "cold_starts", "torque"]
TERMS, KM = " + ".join(CHOSEN), np.linspace(0, 250_000, 251)
# As in section 3.3.3, the chosen covariates are standardised.
RAW = FLEET.data[CHOSEN]
CARS = FLEET.data.assign(**((RAW - RAW.mean()) / RAW.std()))
CENTRE, SHIFTS = dict.fromkeys(CHOSEN, 0), (-1, 2, 4)


def marginal_curves(panel):
    ax = panel("Figure 1.1")
    ax.hist(CARS["time"], 40)
    ax.set(xlabel="Observed km", ylabel="Cars")
    every = " + ".join(CARS.columns.drop(["time", "status"]))
    models = {"dikta": "1", "dikta, 12 covariates": every, "dikta, 3 covariates": TERMS}
    found = {name: curve(fit(CARS, terms, method="dikta"), KM) for name, terms in models.items()}
    found = {"km": curve(fit(CARS), KM), **found, "truth": FLEET.survival(KM)}
    lines(panel("Figures 3.1 to 3.3, and 3.7"), KM, found, "km", "Survival")


def selection(panel):
    found = screen("Surv(time, status) ~ .", CARS)
    found.plot(ax=panel("Figure 3.4"))
    found.plot("subsets", ax=panel("Figure 3.5"))
    print(f"Section 3.2\n{found}\n\nTable B.1\n{found.subsets.to_string()}\n")
    print(f"Table B.2\n{found.correlation.round(2).to_string()}\n")


def event_model(panel):
    model = screen(f"Surv(time, status) ~ {TERMS}", CARS).event_model
    print(f"(3.3)\n{model}\n")
    rows = {x: {"time": KM, **dict.fromkeys(CHOSEN, x)} for x in (-1, 0, 1, 2)}
    probs = {f"x = ({x}, {x}, {x})": model.predict(new) for x, new in rows.items()}
    lines(panel("Figure 3.6"), KM, probs, "km", "Probability that the time is an event")
    x = np.linspace(-4, 4, 401)
    kernels = {f"h = {h}": smoothing.kde([0], h, "cauchy").density(x) for h in (0.25, 0.5, 1, 2)}
    lines(panel("Figure 3.8"), x, kernels, "x", "Cauchy kernel")


def influence(panel):
    found = fit(
        CARS, TERMS, method="gebauer", bandwidth=0.5, newdata=CENTRE, conf_type="likelihood"
    )
    found.plot(panel("Figure 3.9"), mark_time=False, xmax=KM[-1])
    centre = {"centre": curve(found, KM)}
    moved = {(x, s): curve(found, KM, {**CENTRE, x: s}) for x in CHOSEN for s in SHIFTS}
    for name in CHOSEN:
        curves = {f"{s:+} sd": moved[name, s] for s in SHIFTS}
        lines(panel(f"Figure 3.10, {name}"), KM, centre | curves, "km", "P(observed time > t)")
    for shift in SHIFTS:
        curves, title = {x: moved[x, shift] for x in CHOSEN}, f"Figure 3.11, {shift:+} sd"
        lines(panel(title), KM, centre | curves, "km", "P(observed time > t)")
    print(f"Table 3.1\n{found.importance(SHIFTS).round(1)}\n")
    found.plot_effect(50_000, ax=panel("Figure 3.12"))


def comparison(panel):
    shared, found = {"bandwidth": 0.5, "kernel": "cauchy", "newdata": CENTRE}, {}
    for method in ("iglesias", "gebauer"):
        for inverse, name in {False: method, True: f"{method}, inverse weights"}.items():
            each = fit(CARS, TERMS, method=method, inverse_weights=inverse, **shared)
            found[name] = curve(each, KM)
    found["truth"] = FLEET.survival(KM, **RAW.mean())
    lines(panel("Figure 3.13"), KM, found, "km", "Survival")
    at = [50, 100, 200]
    show("Figure 3.13", KM[at], {name: values[at] for name, values in found.items()}, 3)


if __name__ == "__main__":
    with panels(arguments(__doc__).folder / "gebauer.png", 4, 4) as panel:
        for step in (marginal_curves, selection, event_model, influence, comparison):
            step(panel)
