"""The lines under a Cox model's table, as R prints them."""

from ..._inference.concordance import PairCounts
from ..printout import Block, Note, format_number
from ..regression.estimates import Test
from ..regression.printout import format_pvalues

_CLUSTERED = (
    "The likelihood-ratio and score tests take the rows as independent and the weights as counts. "
    "The Wald and robust score tests do not."
)


def likelihood_ratio_line(test: Test) -> str:
    statistic = format_number(round(test.statistic, 2), 7)
    pvalue = format_pvalues([test.pvalue], 4)[0]
    return f"Likelihood ratio test={statistic}  on {round(test.df, 2):g} df, p={pvalue}"


def concordance_line(pairs: PairCounts) -> str:
    return f"Concordance= {round(pairs.concordance, 3):g}  (se = {round(pairs.std_err, 3):g} )"


def overall_test_lines(tests: dict[str, Test], robust: Test | None) -> list[Block]:
    """The three tests of the whole model, and the `robust` score test if there is one."""
    names = ("Likelihood ratio test", "Wald test", "Score (logrank) test")
    lines = [test.line(name) for name, test in zip(names, tests.values(), strict=True)]
    if robust is None:
        return [*lines]
    pvalue = format_pvalues([robust.pvalue], 1)[0]
    lines[-1] += f",   Robust = {round(robust.statistic, 2):g}  p={pvalue}"
    return [*lines, "", Note(_CLUSTERED)]
