from .._types import Floats, Ints

def sweep_bands(
    first_band: int,
    last_band: int,
    bounds: Ints,
    column: Ints,
    masses: Floats,
    band_hazard: Floats | None,
    column_hazard: Floats | None,
    state: Floats,
    point_bounds: Ints,
    point_column: Ints,
    dependence: Floats,
) -> None: ...
