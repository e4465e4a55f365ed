"""A Cox model with penalised terms: splines, ridges and frailties.

Once it is fitted, a sparse frailty's effects are part of the offset, so that residuals, curves
and tests are those of any other Cox model. See Therneau and Grambsch (2000), Modeling Survival
Data, sections 5.8 and 9.6.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._errors import InputError
from ..._parallel import SERIAL, Run
from ..._sample import Penalty, Sample
from ..._types import Floats, Ints, sum_by
from ..penalty_search import PenalisedMaximum, maximise_penalised, maximise_sparse
from .fit import Centring, CoxFit, CoxSettings, fit_likelihood, likelihood_of, with_ties
from .frailty import FrailtyLikelihood
from .likelihood import PartialLikelihood


@dataclass(frozen=True, eq=False)
class PenalisedCoxFit(CoxFit):
    search: PenalisedMaximum
    #: The columns of each term of the design.
    spans: Sequence[slice]
    #: The likelihood before a sparse frailty joined its offset, and each row's group in that.
    given: PartialLikelihood
    group: Ints | None

    @property
    def given_offset(self) -> Floats | None:
        return self.given.offset

    @property
    def df(self) -> float:
        return self.search.spread.sparse_df + sum(map(self.search.spread.df, self.spans))

    @cached_property
    def variance(self) -> Floats:
        """The robust one replaces the sampling variance, and keeps the allowance for bias."""
        found = super().variance
        return found + self.search.spread.excess if self.settings.robust else found

    def require_rows(self, what: str) -> None:
        if what == "The bootstrap" and any(term.is_frailty for term in self.search.penalties):
            raise InputError(
                "The bootstrap resamples subjects, and a frailty model would need new groups. Use "
                "another conf_type."
            )

    def refit(self, sample: Sample) -> CoxFit:
        self.require_rows("The bootstrap")
        ties = "breslow" if self.settings.ties == "exact" else self.settings.ties
        settings, held = CoxSettings(ties, max_iter=self.settings.max_iter), self.search.held()
        partial = likelihood_of(sample, ties)
        return fit_penalised(partial, self.centring, settings, self.coef, held, self.spans)

    def nested(self, counts: Iterable[int]) -> list[CoxFit]:
        return [self.of_columns(count, sparse=False) for count in counts]

    def of_columns(self, count: int, sparse: bool) -> CoxFit:
        """With only the first columns, and perhaps the sparse frailty. Thetas are chosen anew."""
        partial = self.given.first_columns(count)
        model = partial, self.centring.first(count), CoxSettings(self.settings.ties)
        penalties = [
            replace(term, columns=slice(count, count + term.columns.stop - term.columns.start))
            if term.sparse
            else term
            for term in self.search.penalties
            if (sparse if term.sparse else term.columns.stop <= count)
        ]
        if not penalties:
            return fit_likelihood(*model, np.zeros(count))
        spans, group = [s for s in self.spans if s.stop <= count], self.group if sparse else None
        return fit_penalised(*model, np.zeros(count), penalties, spans, group, self.likelihood.run)


def fit_penalised(
    partial: PartialLikelihood,
    centring: Centring,
    settings: CoxSettings,
    init: Floats,
    penalties: Sequence[Penalty],
    spans: Sequence[slice],
    group: Ints | None = None,
    run: Run = SERIAL,
) -> PenalisedCoxFit:
    """`group` has each row's group in the sparse frailty, if there is one."""
    given, x, sets = partial, partial.x, partial.sets

    def with_events(term: Penalty) -> Penalty:
        if term.sparse:
            assert group is not None
            return replace(term, events=sum_by(group, sets.observed, 0))
        own = term.columns
        return replace(term, events=sets.observed @ (x[:, own] + centring.centre[own]))

    penalties = [with_events(term) if term.kind == "gamma" else term for term in penalties]
    shared = settings.max_iter, penalties, float(sets.observed.sum()), run
    if group is None:
        likelihood = with_ties(partial, settings.ties)
        search = maximise_penalised(likelihood, init, centring.ranges, *shared)
    else:
        frailty = FrailtyLikelihood(partial, group, count := int(group.max()) + 1)
        start, ranges = np.append(init, np.zeros(count)), np.append(centring.ranges, np.ones(count))
        search = maximise_sparse(frailty, start, ranges, *shared)
        offset = frailty.given(search.objective.coef[len(init) :]).offset
        partial = likelihood_of(replace(sets.sample, offset=offset), settings.ties, run)
    return PenalisedCoxFit(partial, centring, settings, search.maximum, search, spans, given, group)
