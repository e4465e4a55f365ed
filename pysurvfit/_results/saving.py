"""`save`, and the steps of loading that every kind of model shares."""

from abc import abstractmethod
from dataclasses import replace
from importlib import import_module
from os import PathLike
from typing import IO, Any, ClassVar, Self

import numpy as np

from .._errors import InputError, check_count
from .._formula.model.outcome import OutcomeReader
from .._storage import archive
from .._storage.record import Damaged, Record
from .disclosure import question_labels, question_small_groups, without_labels
from .pooled_baselines import pool_baselines
from .result import About, Result

_POOLED = "The model was saved with min_events, so its predictions and curves are approximate."


class Saveable(Result):
    """A model that can be kept in a file. `_api/load.py` lists the classes."""

    #: The name of this kind of model in a file. It must never change.
    _KIND: ClassVar[str]
    #: Whether it came from a file. Like a fit to a lazy frame, it is then `summed`.
    _loaded = False
    #: How a loaded one reads the outcomes of new rows, if it can.
    _outcome: OutcomeReader | None = None
    #: That of the file which it came from.
    _min_events = 1

    @abstractmethod
    def _document(self) -> dict[str, Any]:
        """Its own fields, as dicts, lists, numbers, text and arrays. None may hold a row."""

    @classmethod
    @abstractmethod
    def _from_record(cls, record: Record, about: About) -> Self: ...

    def save(self, path: str | PathLike[str] | IO[bytes], *, min_events: int = 1) -> None:
        """Write the model to a file that `pysurvfit.load` opens, in this release or a later one.

        The file is a zip of JSON and arrays. It holds the formula, the estimates, and counts and
        sums at the observed times, but no row, index or id. The manual lists its contents.

        Parameters
        ----------
        path : str, path-like or binary file object
            Such as ``"model.zip"``. An existing file is replaced in one step, or not at all. A
            file object, such as `io.BytesIO`, is written to and left open.
        min_events : int, default 1
            An exact baseline hazard lets many subjects' covariates be worked out. Before sharing
            a file, give 10 or more, to pool it over runs of that many events. Predictions and
            curves then move a little, and the estimates do not. This is no formal guarantee of
            privacy. A parametric model has no such baseline.

        Raises
        ------
        ValueError
            If the formula calls a Python function, since the file holds no code; or if a stratum
            is too small for `min_events`.

        See Also
        --------
        load : Open the file.

        Examples
        --------
        >>> import tempfile
        >>> from pysurvfit import coxph, datasets, load
        >>> model = coxph("Surv(time, status) ~ age + sex", datasets.load("lung"))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/lung.zip")
        ...     load(f"{folder}/lung.zip").coef.round(4).to_dict()
        {'age': 0.017, 'sex': -0.5132}
        """
        place, version = archive.check_target(path), import_module("pysurvfit").__version__
        least = max(check_count("min_events", min_events), self._min_events)
        head = {"kind": self._KIND, "written_by": f"pysurvfit {version}", "min_events": least}
        outcome = self._outcome if self._origin is None else OutcomeReader.of(self._origin.source)
        document = {"outcome": outcome and outcome.written(), **self._document()}
        warnings = without_labels(self._about.warnings, self._about.call, document)
        if least > self._min_events and pool_baselines(document, least):
            warnings.append(_POOLED)
        about = replace(self._about, warnings=tuple(dict.fromkeys(warnings)))
        members = archive.members_of({**head, "description": _write_about(about), **document})
        # A file that cannot be opened must fail now, while the model is still at hand.
        try:
            self._restored(archive.document_of(members))
        except Damaged as fault:
            raise InputError(
                f"This model cannot be saved, since {fault}. See its warnings, and fit again."
            ) from None
        question_labels(document)
        question_small_groups(document, min_events)
        archive.write(place, members)

    @classmethod
    def _restored(cls, record: Record) -> Self:
        # Checks of the values may overflow on numbers that they are about to refuse.
        with np.errstate(all="ignore"):
            model = cls._from_record(record, _read_about(record.record("description")))
        if record.has("outcome"):
            outcome = OutcomeReader.restored(record.record("outcome"), model._about.days)
            object.__setattr__(model, "_outcome", outcome)
        object.__setattr__(model, "_loaded", True)
        object.__setattr__(model, "_min_events", record.count("min_events", 1))
        return model


def _write_about(about: About) -> dict[str, Any]:
    return {
        "call": about.call,
        "method": about.method,
        "estimand": about.estimand,
        "notes": about.notes,
        "background": about.background,
        "warnings": about.warnings,
        "dropped_observations": about.n_dropped,
        "time_label": about.time_label,
        "value_label": about.value_label,
        "curve_label": about.curve_label,
        "time_in_days": about.days,
        "effective_counts": about.effective,
        "weights": about.weights or None,
    }


def _read_about(record: Record) -> About:
    return About(
        call=record.text("call"),
        method=record.text("method"),
        estimand=record.text("estimand"),
        notes=tuple(record.texts("notes")),
        background=tuple(record.texts("background")) if record.has("background") else (),
        warnings=tuple(record.texts("warnings")),
        n_dropped=record.count("dropped_observations"),
        time_label=record.text("time_label"),
        value_label=record.text("value_label"),
        curve_label=record.text("curve_label"),
        days=record.flag("time_in_days"),
        effective=record.flag("effective_counts"),
        weights=record.text("weights") if record.has("weights") else "",
        summed=True,
    )
