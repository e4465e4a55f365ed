"""From a call to a test of whether groups differ: log-rank, in pairs, or Gray's."""

from dataclasses import dataclass, replace
from types import FrameType
from typing import Any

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
from .._inference.pairwise import adjust_pvalues, log_rank_pairs
from .._results.marginal.pairwise import PairwiseSurvDiff
from .._results.marginal.survdiff import SurvDiff
from .._results.result import About
from .._results.states.gray import GrayTest
from .._sample import Sample
from .._types import Ints
from .request import written
lazy from .._formula.lazy.counts import count_rows

_MOST_GROUPS = {"survdiff": 5000, "pairwise_survdiff": 200, "gray_test": 1000}


@dataclass(frozen=True, eq=False)
class Comparison:
    """A call's rows, and the arms into which its terms outside strata() put them."""

    function: str
    call: str
    frame: ModelFrame
    arms: Groups
    arm: Ints
    timefix: bool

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
        frame = frame.as_counts(function)
        arms, arm = group_rows(frame, [n for n in main_effects(frame) if n not in frame.strata])
        if arm is None or not 2 <= len(arms) <= _MOST_GROUPS[function]:
            raise InputError(
                f"{function} compares 2 to {_MOST_GROUPS[function]:,} groups, and "
                f"{frame.formula!r} makes {len(arms):,}. Put a grouping variable on the right, "
                "outside strata()."
            )
        return cls(function, written(function, arguments, frame.formula), frame, arms, arm, timefix)

    def log_rank(self, rho: float) -> SurvDiff:
        sums = log_rank(self._lifetimes(), len(self.arms), rho)
        statistic, df = sums.test()
        if df == 0:
            warn("No event happens while several groups are at risk, so there is nothing to test.")
        claim = f"{_log_rank_name(rho)} of whether all groups have the same survival curve"
        return SurvDiff(self._about(claim), self.arms.labels, sums, statistic, df)

    def in_pairs(self, rho: float, p_adjust: str) -> PairwiseSurvDiff:
        pairs, labels = log_rank_pairs(self._lifetimes(), len(self.arms), rho), self.arms.labels
        if empty := [
            f"{labels[a]} and {labels[b]}" for a, b in pairs.arms[~pairs.informative].tolist()
        ]:
            warn(
                f"In {counted(len(empty), 'pair')} no event tells the two groups apart, so the "
                f"p-value is given as 1: {listed(empty, 3)}."
            )
        about = self._about("Each tests whether two groups have the same survival curve")
        adjusted = adjust_pvalues(pairs.pvalue, p_adjust)
        return PairwiseSurvDiff(about, self.arms, pairs, adjusted, _log_rank_name(rho), p_adjust)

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
        return GrayTest(about, tests, int(sample.mass.sum()))

    def _strata(self) -> list[Node]:
        return [node for node in main_effects(self.frame) if node in self.frame.strata]

    def _lifetimes(self) -> Sample:
        prepared = prepare(self.frame, self._strata(), self.timefix)
        return replace(prepared.sample, cell=self.arm[prepared.rows])

    def _about(self, claim: str, *notes: str) -> About:
        within = " within each stratum" if self.frame.strata else ""
        estimand = f"{claim}{within}."
        return About(self.call, self.function, estimand, self.frame.n_dropped, notes=notes)


def _log_rank_name(rho: float) -> str:
    return f"Harrington-Fleming test (rho = {rho:g})" if rho else "Log-rank test"
