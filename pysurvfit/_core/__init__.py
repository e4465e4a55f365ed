"""The compiled routines, built from csrc/. Callers allocate the arrays that these fill."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

_HERE = Path(__file__).parent

if any(find_spec(f"{__name__}.{stub.stem}") is None for stub in _HERE.glob("*.pyi")):
    raise ImportError(
        f"pysurvfit's compiled core has not been built in {_HERE.parents[1]}. "
        "Run `python -m pip install -e .` in that folder (it needs a C compiler), or, if "
        "pysurvfit is already installed, start Python in another folder."
    )

from . import lanes  # noqa: E402


def widest(name: str) -> ModuleType:
    """The module's twin with the widest vectors that this processor has, else the module itself."""
    twins = (f"{__name__}.{name}{unit}" for unit in (*lanes.vector_units(), ""))
    return import_module(next(filter(find_spec, twins)))


if TYPE_CHECKING:
    from . import concordance as widest_concordance
    from . import cox as widest_cox
    from . import lanes as widest_lanes
else:
    widest_concordance, widest_cox, widest_lanes = map(widest, ("concordance", "cox", "lanes"))

__all__ = ["lanes", "widest", "widest_concordance", "widest_cox", "widest_lanes"]
