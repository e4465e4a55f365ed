"""The ten kernels. The loops that evaluate them are in csrc/kernels.pxi."""

import math
from dataclasses import dataclass

from .._errors import check_choice


@dataclass(frozen=True)
class Kernel:
    """A bandwidth is the Gaussian's standard deviation, and a compact kernel's half-width."""

    name: str
    #: The integral of the kernel's square.
    roughness: float
    compact: bool = True
    signed: bool = False

    @property
    def code(self) -> int:
        return list(KERNELS).index(self.name)


# In the order of Shape in csrc/kernels.pxi.
KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("gaussian", 1 / (2 * math.sqrt(math.pi)), compact=False),
        Kernel("cauchy", 1 / (2 * math.pi), compact=False),
        Kernel("silverman", 3 * math.sqrt(2) / 16, compact=False, signed=True),
        Kernel("epanechnikov", 3 / 5),
        Kernel("uniform", 1 / 2),
        Kernel("triangular", 2 / 3),
        Kernel("biweight", 5 / 7),
        Kernel("triweight", 350 / 429),
        Kernel("tricube", 175 / 247),
        Kernel("cosine", math.pi**2 / 16),
    )
}


def find_kernel(name: str) -> Kernel:
    return KERNELS[check_choice("kernel", name, KERNELS)]
