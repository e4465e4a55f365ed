"""What a summary adds for a fit with covariates: their ranking, and the event model's tests."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..._errors import InputError, counted
from ..._formula.model.specification import Inputs
from ..printout import Block, Note, Table, format_fixed
from .event_model import event_models
from .maker import CurveMaker
from .ranking import Ranking, rank

_MOST_STRATA = 5
_MOST_COVARIATES = 20
_MEANING = (
    "Importance is the largest area, in the data's unit of time, between the reference curve and "
    "the curve with one covariate moved by a standard deviation or to another level."
)


@dataclass(frozen=True, eq=False)
class Findings:
    """They cost a few curves for each covariate, so they wait until they are printed."""

    maker: CurveMaker
    reference: Inputs

    def __call__(self) -> list[Block]:
        return self._blocks

    def __getstate__(self) -> dict[str, Any]:
        # A saved summary holds the text, and none of the fitted rows.
        return {"_blocks": self._blocks}

    @cached_property
    def _blocks(self) -> list[Block]:
        spec, page = self.maker.covariates.spec, list[Block]()
        try:
            rankings = rank(self.maker, self.reference)
        except InputError as error:
            rankings, page = [], ["", Note(f"The covariates cannot be ranked. {error}")]
        for ranking in rankings[:_MOST_STRATA]:
            where = f" in {ranking.stratum}" if spec.strata else ""
            page += ["", f"Covariates{where}, the most important first:", *_ranking(ranking)]
        page += [Note(_MEANING)] if rankings else []
        for label, model in list(event_models(self.maker).items())[:_MOST_STRATA]:
            page += ["", *model._tests(f" in {label}" if spec.strata else "")]
        if page and len(spec.groups) > _MOST_STRATA:
            page += ["", f"The fit has {len(spec.groups):,} strata: see importance() for all."]
        return page


def _ranking(ranking: Ranking) -> list[Block]:
    shown = ranking.covariates[:_MOST_COVARIATES]
    width = max(len("direction"), *(len(one.direction) for one in shown))
    cells = {
        "importance": format_fixed([one.importance for one in shown]),
        " " + "direction".ljust(width): [one.direction.ljust(width) for one in shown],
    }
    blocks: list[Block] = [Table(cells, len(shown), [one.node.label for one in shown])]
    if hidden := len(ranking.covariates) - len(shown):
        blocks.append(f"... and {counted(hidden, 'weaker covariate')}: see importance().")
    return blocks
