"""The kernels' closed-form integrals, against quadrature."""

import numpy as np
import pytest
import slow
from scipy.integrate import quad

from pysurvfit._kernels.profiles import profile_of
from pysurvfit._kernels.shapes import KERNELS


@pytest.mark.parametrize("name", KERNELS)
def test_integrals(name):
    profile, kernel = profile_of(KERNELS[name]), slow.KERNELS[name]
    u = np.array([-2.5, -0.4, 0, 0.3, 1, 4])

    def integral(function, stop):
        return quad(function, 0, stop, points=[np.clip(stop, -1, 1)])[0]

    assert profile.density(u) == pytest.approx(kernel(u))
    assert profile.below(u) == pytest.approx([0.5 + integral(kernel, v) for v in u])
    assert profile.tail_area(u[2:]) == pytest.approx([integral(profile.tail, v) for v in u[2:]])
    assert abs(profile.tail(np.array(profile.reach))) < 1e-16
