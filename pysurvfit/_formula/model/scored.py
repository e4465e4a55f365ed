"""New rows, read by the formula of a fit that remembers its own."""

from typing import Any

from ..model_frame import ModelFrame
from ..saved_rows import SavedRows
from .outcome import OutcomeReader


def read_like(source: SavedRows, data: Any) -> ModelFrame:
    """The outcomes of new rows, with their inputs as they were given."""
    own = source.frame
    needed = [node for node in own.transforms.inputs if node not in own.time_names]
    return OutcomeReader.of(source).read(data, needed)
