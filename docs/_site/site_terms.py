"""Index the field's usual terms, so that a search for one finds its page first.

Sphinx ranks a main index entry above any title or text that merely has the same words.
"""

TERMS = {
    "first-analysis": "Kaplan-Meier; log-rank test; median survival; survival curve; Nelson-Aalen",
    "cox": "Cox model; Cox regression; proportional hazards; hazard ratio; Schoenfeld residuals; "
    "adjusted survival curves",
    "concordance": "concordance; C-index; Harrell's C; Uno's C",
    "matched-sets": "conditional logistic regression; matched case-control study",
    "parametric": "parametric regression; accelerated failure time; Weibull regression; "
    "AFT; Weibull; B10 life; probability plot; Royston-Parmar; generalised gamma; Gompertz; tobit",
    "confidence-intervals": "confidence intervals; confidence bands; standard errors; bootstrap",
    "restricted-mean": "restricted mean; restricted mean survival time; RMST",
    "left-truncation": "left truncation; delayed entry",
    "time-varying-covariates": "time-varying covariates; time-dependent covariates; "
    "time varying covariates; immortal time bias",
    "time-varying-effects": "time-varying effects; time-dependent coefficients; tt; "
    "non-proportional hazards",
    "splines-and-frailty": "splines; pspline; penalised splines; frailty; random effects; ridge",
    "competing-risks": "competing risks; cumulative incidence; cause-specific hazards; Fine-Gray; "
    "subdistribution hazard; Gray's test",
    "multistate-cox": "multi-state Cox model; cause-specific Cox model; transition hazards; "
    "transition probabilities; time in state",
    "states": "multi-state models; Aalen-Johansen; illness-death model",
    "interval-censoring": "interval censoring; interval censored; left censoring; Turnbull",
    "informative-censoring": "informative censoring; dependent censoring",
    "scores": "Brier score; IPCW; inverse probability of censoring weights; time-dependent AUC; "
    "calibration; cross-validation; index of prediction accuracy",
    "saving": "save; load; pickle; deployment; batch prediction",
    "scikit-learn": "scikit-learn; sklearn; pipeline; grid search; scikit-survival",
    "pseudo": "pseudo-values; pseudo values; pseudo-observations",
    "conditional": "Beran; conditional Kaplan-Meier; conditional curves; bandwidth; "
    "variable importance",
    "example-fleet": "Gebauer",
    "prediction": "prediction; guided curves; missing covariates",
    "long-term-survival": "extrapolation; forecast",
    "bivariate": "bivariate survival; Dabrowska",
    "marginal": "hazard function; presmoothing",
    "smoothing": "kernel density",
    "figures": "subgroup analysis; multiple imputation; median follow-up; forest plot; "
    "risk table; number at risk; univariable; MaxCombo; Fleming-Harrington; "
    "weighted log-rank test; reverse Kaplan-Meier; Rubin's rules; martingale residuals",
    "input": "missing values",
    "methods/confidence-intervals": "coverage",
}


def add_entries(app, name, source):
    if name in TERMS:
        entries = "".join(f"```{{index}} ! {term}\n```\n" for term in TERMS[name].split("; "))
        title, _, rest = source[0].partition("\n")
        source[0] = f"{title}\n\n{entries}{rest}"


def setup(app):
    app.connect("source-read", add_entries)
    return {"parallel_read_safe": True}
