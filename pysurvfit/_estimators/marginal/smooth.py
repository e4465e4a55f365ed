"""The kernel-smoothed Kaplan-Meier estimator, with its density and hazard.

S(t) = 1 - sum of p_i [W((t - Z_i) / h) - W((-t - Z_i) / h)], over Kaplan-Meier's jumps p_i at Z_i.
W is the kernel's integral, and the second term reflects at 0. Arrays have an entry for each jump,
or for each time asked for. See Kiosse (2023), section 2.3. Where follow-up ends at c with S above
0, the density and the hazard are also reflected at c.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
lazy from scipy.optimize import isotonic_regression

from ..._errors import check_choice
from ..._kernels.shapes import Kernel, find_kernel
from ..._parallel import SERIAL, Run
from ..._sample import Sample
from ..._types import Floats, divide
from ..continuous import DRAWN_PIECES, ContinuousCurve
from ..curve import Curve, CurveList, Quantity, UnboundedMean
from ..product_limit import ProductLimitCurve
from ..risk import risk_sums
from .jumps import Jumps, Smoothing
from .smooth_bandwidth import RULES, choose_bandwidths

_MOST_LATTICE_TIMES = 200_000


class SmoothCurve(ContinuousCurve):
    def __init__(
        self, sample: Sample, kernel: Kernel, bandwidth: float | str, reflect: bool, run: Run
    ) -> None:
        super().__init__(sample, risk_sums(sample, sample.weights))
        self.rule = bandwidth if isinstance(bandwidth, str) else None
        if isinstance(bandwidth, str):
            narrow, wide = choose_bandwidths(self.observed, kernel, bandwidth, reflect)
        else:
            narrow = wide = bandwidth
        self.jumps = Jumps.of(self.observed)
        self.smoothing = Smoothing(kernel, narrow, reflect, run)
        #: For the density and the hazard.
        self.wide = replace(self.smoothing, bandwidth=wide)
        self.reaches_zero = kernel.compact and self.jumps.level[-1] == 0

    def _survival(self, times: Floats) -> Floats:
        return self.smoothing.survival(self.jumps, times)

    def evaluate(self, quantity: Quantity, times: Floats) -> Floats:
        if quantity == "probability":
            return np.clip(self._survival(times), 0, 1)
        if quantity == "std_err":
            return self.smoothing.std_err(self.jumps, times)
        surv = self.at("probability", times)
        if quantity == "std_chaz":
            return divide(self.at("std_err", times), surv, np.nan)
        with np.errstate(divide="ignore"):
            return 0.0 - np.log(surv)

    @cached_property
    def companions(self) -> Sequence[Curve]:
        """Kaplan-Meier's curve, which has no bias from smoothing."""
        return (ProductLimitCurve(self.sample, self.observed),)

    @property
    def _is_cut_off(self) -> bool:
        """Whether follow-up ends before the curve does, so that the kernel lacks later jumps."""
        return self.smoothing.reflect and bool(self.jumps.level[-1] > 0)

    def density(self, times: Floats) -> Floats:
        density, end = self.wide.density(self.jumps, times), self.time[-1]
        if self._is_cut_off:
            density += self.wide.density(self.jumps, 2 * end - times) * (times >= 0)
            density[times > end] = np.nan
        return np.maximum(density, 0)

    def hazard(self, times: Floats) -> Floats:
        surv, end = self.wide.survival(self.jumps, times), self.time[-1]
        if self._is_cut_off:
            mirrored = self.wide.survival(self.jumps, 2 * end - np.append(times.clip(0), 0))
            surv -= mirrored[:-1] - mirrored[-1]
        # Past the follow-up the kernel's fading tail would read as a hazard that falls to 0.
        return np.where(times > end, np.nan, divide(self.density(times), surv.clip(0, 1), np.nan))

    def _lattice(self, radius: float, fineness: int) -> Floats:
        """Times within `radius` bandwidths of a jump, `fineness` to each if they are few enough."""
        width = self.smoothing.bandwidth
        cells = np.unique(np.floor(np.append(self.jumps.time, self.time[-1]) / width))
        spread = np.arange(-radius, radius + 1)
        if len(cells) * len(spread) > 50 * _MOST_LATTICE_TIMES:
            spread = spread[[0, len(spread) // 2, -1]]
        cells = np.unique(cells[:, None] + spread)
        fineness = max(1, min(fineness, _MOST_LATTICE_TIMES // len(cells)))
        times = np.unique(cells[:, None] + np.arange(fineness + 1) / fineness) * width
        return np.append(0, times[times > 0]) if self.smoothing.reflect else times

    @cached_property
    def brackets(self) -> Floats:
        reach = self.smoothing.profile.reach
        near = self._lattice(np.ceil(min(reach, 9)), 4)
        if np.isfinite(reach):
            return near
        far = self.smoothing.bandwidth * np.geomspace(1, 1e17, 50)
        early = far[:0] if self.smoothing.reflect else near[0] - far[::-1]
        return np.concatenate([early, near, near[-1] + far])

    def knots(self, stop: float) -> Floats:
        near = self._lattice(3, 16)
        return np.union1d(near[(near > 0) & (near < stop)], np.linspace(0, stop, DRAWN_PIECES))

    def _finite(self, tau: float) -> float:
        """A time by which the area is as good as it will be at tau."""
        end = self.time[-1] + self.smoothing.profile.reach * self.smoothing.bandwidth
        if self.jumps.level[-1] == 0:
            tau = min(tau, end)
        if np.isinf(tau):
            raise UnboundedMean
        return tau

    def area_std_err(self, start: float, tau: float) -> float:
        if self.jumps.level[-1] == 0:
            start, tau = (min(time, self.brackets[-1]) for time in (start, tau))
        early, late = (self.smoothing.time_lost(self.jumps, time) for time in (start, tau))
        return float(np.sqrt(self.jumps.variance((late - early)[None, :])[0]))

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        tau = self._finite(tau)
        lost = self.smoothing.time_lost(self.jumps, tau)
        variance = self.jumps.variance(lost[None, :])[0]
        return tau - max(float(lost @ self.jumps.size), 0), float(np.sqrt(variance))


class RepairedSmoothCurve(SmoothCurve):
    """For a kernel that goes negative: the isotonic regression of the curve on a fine lattice."""

    @cached_property
    def brackets(self) -> Floats:
        return self._lattice(self.smoothing.profile.reach, 64)

    @cached_property
    def _repaired(self) -> Floats:
        raw = self.smoothing.survival(self.jumps, self.brackets)
        falling = isotonic_regression(raw[1:], increasing=False).x
        return np.append(1, falling).clip(0, 1)

    def _survival(self, times: Floats) -> Floats:
        return np.interp(times, self.brackets, self._repaired)

    def one_event(self, times: Floats) -> Floats:
        return np.zeros(len(times))

    def restricted_mean(self, tau: float) -> tuple[float, float]:
        times = np.unique(np.append(self.brackets, [0, np.inf]).clip(0, self._finite(tau)))
        return float(np.trapezoid(self._survival(times), times)), super().restricted_mean(tau)[1]


def smooth(
    sample: Sample,
    run: Run = SERIAL,
    *,
    bandwidth: Sequence[float] | str = "nrd",
    kernel: str = "gaussian",
    boundary: str = "reflect",
) -> CurveList:
    """`bandwidth` is a rule, or has a value for each group."""
    shape = find_kernel(kernel)
    reflect = check_choice("boundary", boundary, ("reflect", "none")) == "reflect"
    widths: Sequence[float | str] = bandwidth
    if isinstance(bandwidth, str):
        widths = [check_choice("bandwidth", bandwidth, RULES)] * sample.n_groups
    make = RepairedSmoothCurve if shape.signed else SmoothCurve
    pairs = zip(sample.groups(), widths, strict=True)
    curves = [make(rows, shape, width, reflect, run) for rows, width in pairs]
    return CurveList(curves, chosen={"bandwidth": [curve.smoothing.bandwidth for curve in curves]})
