"""From a call to a test of whether groups differ: log-rank, in pairs, MaxCombo or Gray's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

import numpy as np

from .._errors import InputError, check_flag, counted, listed, warn
from .._formula.call_reader import CallReader
from .._formula.competing import censoring_note, require_causes
from .._formula.groups import Groups, cross
from .._formula.model_frame import ModelFrame
from .._formula.prepare import group_rows, main_effects, prepare
from .._formula.states import prepare_states, trace_histories
from .._formula.syntax import Node
from .._formula.user_data import is_lazy
from .._inference.gray import gray_tests
from .._inference.logrank import log_rank
from .._inference.maxcombo import largest_tail, weighted_scores
from .._inference.pairwise import adjust_pvalues, log_rank_pairs
from .._inference.rank_weights import RankWeight
from .._results.annotations import QuotedTest
from .._results.marginal.maxcombo import MaxCombo
from .._results.marginal.pairwise import PairwiseSurvDiff
from .._results.marginal.survdiff import SurvDiff
from .._results.result import About
from .._results.states.gray import GrayTest
from .._sample import Sample
from .._types import Ints, divide, sum_by
from .request import written
lazy from .._formula.lazy.counts import count_rows

_MOST_GROUPS = {"survdiff": 5000, "pairwise_survdiff": 200, "gray_test": 1000, "maxcombo": 5000}
# Beyond this share of the variance, what ties add to it costs the test noticeable power.
_MOST_INFLATION = 0.1
_FEW_EVENTS = 50
_NOTHING_TO_TEST = "No event happens while several groups are at risk, so there is nothing to test."


@dataclass(frozen=True, eq=False)
class Comparison:
    """A call's rows, and the arms into which its terms outside strata() put them."""

    function: str
    call: str
    frame: ModelFrame
    arms: Groups
    arm: Ints
    timefix: bool
    #: Whether each row is one observation, whatever its weight.
    sampled: bool

    @classmethod
    def read(
        cls,
        function: str,
        formula: str,
        data: Any,
        caller: FrameType,
        arguments: dict[str, Any],
        na_action: str,
        timefix: bool,
    ) -> Comparison:
        """`arguments` are those that the printed call shows, with weights and subset."""
        weights, subset = arguments["weights"], arguments["subset"]
        if is_lazy(data):
            data = count_rows(formula, data, caller, {"weights": weights, "subset": subset})
        reader = CallReader(formula, data, caller)
        if competing := function == "gray_test":
            require_causes(reader.responses, function)
        timefix = check_flag("timefix", timefix)
        frame = reader.read(
            {"weights": weights}, subset, na_action, timefix, any_response=competing
        )
        if len(frame.responses) > 1 or "cluster" in frame.extras:
            raise InputError(f"{function} takes one Surv() and independent rows, so no cluster().")
        frame = frame.as_counts(function) if competing else frame.with_weight()
        arms, arm = group_rows(frame, [n for n in main_effects(frame) if n not in frame.strata])
        if arm is None or not 2 <= len(arms) <= _MOST_GROUPS[function]:
            raise InputError(
                f"{function} compares 2 to {_MOST_GROUPS[function]:,} groups, and "
                f"{frame.formula!r} makes {len(arms):,}. Put a grouping variable on the right, "
                "outside strata()."
            )
        call = written(function, arguments, frame.formula)
        return cls(
            function, call, frame, arms, arm, timefix, _sampled(frame, arguments.get("robust"))
        )

    def log_rank(self, weight: RankWeight, alternative: str) -> SurvDiff:
        if alternative != "two-sided":
            self._require_two(f"alternative={alternative!r}")
        sums = log_rank(self._lifetimes(), len(self.arms), weight)
        statistic, df = sums.test()
        if df == 0:
            warn(_NOTHING_TO_TEST)
        elif sums.inflation > _MOST_INFLATION:
            warn(
                "So many events are tied that the robust variance is about "
                f"{sums.inflation:.0%} too large, and the p-value with it. Use finer times, or the "
                "robust score test in the summary of coxph with these weights."
            )
        about = self._about(f"{_log_rank_name(weight)} of {self._question(alternative)}")
        brief = "Fleming-Harrington ({:g}, {:g})".format(*weight) if any(weight) else "log-rank"
        name = self._brief_name(brief, alternative)
        return SurvDiff(about, self.arms.labels, name, alternative, sums, statistic, df)

    def max_combo(self, weights: Sequence[RankWeight], alternative: str) -> MaxCombo:
        self._require_two("maxcombo")
        score, variance = weighted_scores(self._lifetimes(), weights)
        spread = np.sqrt(variance.diagonal())
        z, kept = divide(score, spread, np.nan), spread > 0
        statistic, pvalue = 0.0, 1.0
        if kept.any():
            statistic = float({"less": -z, "greater": z}.get(alternative, abs(z))[kept].max())
            correlation = variance[kept][:, kept] / np.outer(spread[kept], spread[kept])
            pvalue = largest_tail(statistic, correlation, alternative == "two-sided")
        else:
            warn(_NOTHING_TO_TEST)
        about = self._about(
            f"MaxCombo test of {self._question(alternative)}",
            f"z is negative where {self.arms.labels[1]} has fewer events than expected. The last p "
            "allows for taking the largest of the Fleming-Harrington tests; those in the table do "
            "not.",
        )
        quoted = QuotedTest(
            self._brief_name("MaxCombo", alternative), {"": pvalue}, self.arms.labels
        )
        return MaxCombo(about, quoted, alternative, weights, z, statistic, pvalue)

    def in_pairs(self, weight: RankWeight, p_adjust: str) -> PairwiseSurvDiff:
        pairs, labels = log_rank_pairs(self._lifetimes(), len(self.arms), weight), self.arms.labels
        if empty := [
            f"{labels[a]} and {labels[b]}" for a, b in pairs.arms[~pairs.informative].tolist()
        ]:
            warn(
                f"In {counted(len(empty), 'pair')} no event tells the two groups apart, so the "
                f"p-value is given as 1: {listed(empty, 3)}."
            )
        about = self._about("Each tests whether two groups have the same survival curve")
        adjusted = adjust_pvalues(pairs.pvalue, p_adjust)
        return PairwiseSurvDiff(about, self.arms, pairs, adjusted, _log_rank_name(weight), p_adjust)

    def gray(self, rho: float) -> GrayTest:
        # A state sample does not say where its rows went, so its groups carry arm and stratum.
        nodes = [node for node in main_effects(self.frame) if node not in self.frame.strata]
        sample, cells = prepare_states(
            trace_histories(self.frame), [*nodes, *self._strata()], self.timefix
        )
        cell = sample.group_of_rows()
        arm, stratum = (
            cross(keys)[1][cell] if keys else None
            for keys in (cells.keys[: len(nodes)], cells.keys[len(nodes) :])
        )
        assert arm is not None
        tests = gray_tests(sample, arm, rho, stratum)
        if empty := [state for state, test in tests.items() if test.df == 0]:
            warn(
                f"For {listed(empty)} no event happens while several groups are at risk, so there "
                "is nothing to test."
            )
        if unsound := [state for state, test in tests.items() if not test.sound]:
            warn(
                f"For {listed(unsound)} the test's variance cannot be trusted: nearly all who are "
                "left have that event, while other groups have run out. Censor the rows at an "
                "earlier time, or compare two groups at a time."
            )
        name = f"Gray's test (rho = {rho:g})" if rho else "Gray's test"
        claim = f"{name} of whether all groups have the same cumulative incidence of a state"
        about = self._about(claim, censoring_note(self.frame.responses[0].status))
        pvalues = {state: test.pvalue for state, test in tests.items()}
        quoted = QuotedTest(self._brief_name(name), pvalues, self.arms.labels)
        return GrayTest(about, tests, quoted, int(sample.mass.sum()))

    def _strata(self) -> list[Node]:
        return [node for node in main_effects(self.frame) if node in self.frame.strata]

    def _lifetimes(self) -> Sample:
        prepared = prepare(self.frame, self._strata(), self.timefix)
        return replace(prepared.sample, cell=self.arm[prepared.rows], whole=not self.sampled)

    def _require_two(self, what: str) -> None:
        if len(self.arms) != 2:
            raise InputError(
                f"{what} compares two groups, and there are {len(self.arms):,}: "
                f"{listed(self.arms.labels, 5)}. Choose two with subset=."
            )

    def _question(self, alternative: str) -> str:
        if alternative == "two-sided":
            return "whether all groups have the same survival curve"
        first, second = self.arms.labels
        side = "lower" if alternative == "less" else "higher"
        return f"whether {second} has a {side} hazard than {first} (one-sided)"

    def _brief_name(self, name: str, alternative: str = "two-sided") -> str:
        words = ["stratified"] * bool(self.frame.strata) + ["weighted"] * self._weighted + [name]
        return " ".join(["one-sided"] * (alternative != "two-sided") + words)

    @property
    def _weighted(self) -> bool:
        return self.sampled and "weights" in self.frame.extras

    def _few_events(self) -> list[str]:
        """A robust variance is too small then: see benchmarks/reports.py."""
        frame = self.frame
        events = frame.responses[0].status.values * (1 if frame.repeats is None else frame.repeats)
        weights = 1 if (given := frame.weights()) is None else given
        first, second = (sum_by(self.arm, events * weights**k, len(self.arms)) for k in (1, 2))
        fewest = float(divide(first**2, second).min())
        note = f"With an effective {fewest:.0f} events in a group, p tends to be too small."
        return [note] * (fewest < _FEW_EVENTS)

    def _about(self, claim: str, *notes: str) -> About:
        within = " within each stratum" if self.frame.strata else ""
        estimand = f"{claim}{within}."
        if self.sampled:
            weights = ", and takes the weights as sampling weights" * self._weighted
            notes = (*notes, f"The variance is the robust one{weights}.", *self._few_events())
            if self.frame.responses[0].start is not None:
                notes += (
                    "It takes each row as a subject. For several rows each, see coxph's id=.",
                )
        return About(self.call, self.function, estimand, self.frame.n_dropped, notes=notes)


def _sampled(frame: ModelFrame, robust: object) -> bool:
    weights = frame.weights()
    fractional = weights is not None and bool((weights % 1).any())
    if robust is None:
        return fractional
    if not check_flag("robust", robust):
        frame.as_counts("With robust=False, the test")
    return bool(robust)


def _log_rank_name(weight: RankWeight) -> str:
    rho, gamma = weight
    if gamma:
        return f"Fleming-Harrington test (rho = {rho:g}, gamma = {gamma:g})"
    return f"Harrington-Fleming test (rho = {rho:g})" if rho else "Log-rank test"
