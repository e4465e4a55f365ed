"""`load`, and the kinds of model that a file can hold."""

from os import PathLike
from pathlib import Path
from typing import IO, Any

from .._errors import InputError, shown
from .._results.conditional.guided_model import GuidedModel
from .._results.cox.fine_gray import FineGrayModel
from .._results.cox.model import CoxModel
from .._results.cox.multistate.model import MultiStateCoxModel
from .._results.parametric.model import SurvRegModel
from .._results.saving import Saveable
from .._storage import archive
from .._storage.record import Damaged, Newer

_CLASSES: tuple[type[Saveable], ...] = (
    CoxModel,
    MultiStateCoxModel,
    FineGrayModel,
    SurvRegModel,
    GuidedModel,
)
KINDS = {own._KIND: own for own in _CLASSES}


def load(path: str | PathLike[str] | IO[bytes] | bytes) -> Any:
    """Open a model that `save` wrote, in this release or an earlier one.

    Loading runs no code from the file, and checks every field before it is used.

    Parameters
    ----------
    path : str, path-like, binary file object or bytes
        The file's name, the open file, or its contents. A file object is read from where it
        stands to its end, and is left open.

    Returns
    -------
    CoxModel, MultiStateCoxModel, FineGrayModel, SurvRegModel or GuidedModel
        It predicts as the fitted model did, or nearly so if it was saved with `min_events`. A
        regression also keeps its printout, tables, and curves with confidence intervals. A
        `GuidedModel` only predicts and explains: it has no `curves`, `summary`, `quantile` or
        `guide`. What needs the fitted rows, such as `residuals`, raises an error that says so.

    Raises
    ------
    ValueError
        If the file is not a saved model, or is cut short, altered, oversized or too new.

    See Also
    --------
    CoxModel.save : Write the file.

    References
    ----------
    .. [1] NumPy Enhancement Proposal 1, "A simple file format for NumPy arrays".

    Examples
    --------
    >>> import tempfile
    >>> from pysurvfit import coxph, datasets, load
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     coxph("Surv(time, status) ~ age + sex", datasets.load("lung")).save(f"{folder}/m.zip")
    ...     model = load(f"{folder}/m.zip")
    >>> model.predict_survival({"age": 60, "sex": [1, 2]}, 365).round(2)
    time  365.0
    0      0.36
    1      0.54
    """
    place = archive.check_source(path)
    name = repr(str(place)) if isinstance(place, Path) else "The file"
    try:
        record = archive.read(place)
        if (kind := record.text("kind")) not in KINDS:
            raise Newer(f"its kind of model, {shown(kind)}, is not known to this release")
        return KINDS[kind]._restored(record)
    except Newer as fault:
        raise InputError(
            f"{name} is from a newer pysurvfit: {fault}. Upgrade pysurvfit to load it."
        ) from None
    except Damaged as fault:
        raise InputError(
            f"{name} is damaged, or is not a saved model: {fault}. Copy the file again, or "
            "write a new one with model.save(path)."
        ) from None
