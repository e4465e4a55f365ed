"""What every fit of a partial likelihood reports: its estimates, and the tests of the whole."""

from ..._estimators.cox.fit import CoxFit
from ..._estimators.multistate.fit import MultiStateFit
from ..._estimators.optimiser import invert
from ..regression.estimates import Estimates, Test


def estimates_of(fit: CoxFit | MultiStateFit) -> Estimates:
    found = fit.maximum
    variances = fit.variance, fit.test_variance, found.variance if fit.settings.robust else None
    return Estimates(found.coef, found.used, found.infinite, *variances, found.information)


def overall_tests(fit: CoxFit | MultiStateFit, penalised: bool = False) -> dict[str, Test]:
    """As in R, a penalised fit has only the likelihood-ratio test."""
    found = fit.maximum
    statistics = {"likelihood": 2 * (found.loglik[1] - found.loglik[0])}
    if not penalised:
        moved = fit.coef - found.init
        statistics["wald"] = float(moved @ invert(fit.test_variance)[0] @ moved)
        statistics["score"] = found.score_test
    return {name: Test.of(value, fit.df) for name, value in statistics.items()}
