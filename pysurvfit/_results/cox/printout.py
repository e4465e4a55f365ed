"""The lines under a Cox model's table, as R prints them."""

from ..._inference.concordance import PairCounts
from ..printout import Block, Note, format_number
from ..regression.estimates import Test
from ..regression.printout import format_pvalues

_TEST_NAMES = {
    "likelihood": "Likelihood ratio test",
    "wald": "Wald test",
    "score": "Score (logrank) test",
}
_CLUSTERED = (
    "The likelihood-ratio and score tests take the rows as independent and the weights as counts. "
    "The Wald and robust score tests do not."
)


def likelihood_line(loglik: float) -> str:
    """For a model with no coefficients to test."""
    return f"log likelihood= {format_number(loglik, 7)}"


def likelihood_ratio_line(test: Test) -> str:
    statistic = format_number(round(test.statistic, 2), 7)
    pvalue = format_pvalues([test.pvalue], 4)[0]
    return f"Likelihood ratio test={statistic}  on {round(test.df, 2):g} df, p={pvalue}"


def summary_lines(
    pairs: PairCounts | None, tests: dict[str, Test], robust_score: float | None
) -> list[Block]:
    """The concordance and the tests of the whole model, as far as it has them."""
    lines = [] if pairs is None else [_concordance_line(pairs)]
    lines += [test.line(_TEST_NAMES[name]) for name, test in tests.items()]
    if robust_score is None:
        return [*lines]
    pvalue = format_pvalues([Test.of(robust_score, tests["score"].df).pvalue], 1)[0]
    lines[-1] += f",   Robust = {round(robust_score, 2):g}  p={pvalue}"
    return [*lines, "", Note(_CLUSTERED)]


def _concordance_line(pairs: PairCounts) -> str:
    return f"Concordance= {round(pairs.concordance, 3):g}  (se = {round(pairs.std_err, 3):g} )"
