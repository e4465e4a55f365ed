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
    #: Its second moment, and the constant that the compiled loops leave out.
    variance: float
    constant: float
    compact: bool = True
    signed: bool = False

    @property
    def code(self) -> int:
        return list(KERNELS).index(self.name)

    @property
    def rescale(self) -> float:
        """The bandwidth that gives the variance of a Gaussian bandwidth of 1."""
        return self.roughness / KERNELS["gaussian"].roughness

    def equivalent(self, dims: int = 1) -> float:
        """The optimal bandwidth when the Gaussian's is 1; `rescale` if there is no such ratio."""
        if not 0 < self.variance < math.inf:
            return self.rescale
        return float((self.rescale**dims / self.variance**2) ** (1 / (dims + 4)))


# In the order of Shape in csrc/kernels.pxi.
KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("gaussian", 1 / (2 * math.sqrt(math.pi)), 1, (2 * math.pi) ** -0.5, compact=False),
        Kernel("cauchy", 1 / (2 * math.pi), math.inf, 1 / math.pi, compact=False),
        Kernel("silverman", 3 * math.sqrt(2) / 16, 0, 1 / 2, compact=False, signed=True),
        Kernel("epanechnikov", 3 / 5, 1 / 5, 3 / 4),
        Kernel("uniform", 1 / 2, 1 / 3, 1 / 2),
        Kernel("triangular", 2 / 3, 1 / 6, 1),
        Kernel("biweight", 5 / 7, 1 / 7, 15 / 16),
        Kernel("triweight", 350 / 429, 1 / 9, 35 / 32),
        Kernel("tricube", 175 / 247, 35 / 243, 70 / 81),
        Kernel("cosine", math.pi**2 / 16, 1 - 8 / math.pi**2, math.pi / 4),
    )
}


def find_kernel(name: str) -> Kernel:
    return KERNELS[check_choice("kernel", name, KERNELS)]
