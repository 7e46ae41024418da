"""What holds for every registered kernel whose fields are plain lengths and numbers."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from popdyn import Tail, as_quantity, registry
from popdyn.parameters import specs
from popdyn_solvers.simulation.stencil import discretise

FIELDS = {
    "length": st.floats(0.01, 1e3).map(lambda value: as_quantity(value, "m")),
    "number": st.floats(0.4, 4),
}
every_kernel = pytest.mark.parametrize(
    "kernels",
    [
        pytest.param(
            st.builds(e.component, **{k: FIELDS[s.kind] for k, s in specs(e.component).items()}),
            id=e.name,
        )
        for e in registry.entries("kernel")
        if all(spec.kind in FIELDS for spec in specs(e.component).values())
    ],
)


def expectation(kernel, s=0.0):
    scale = kernel.typical_distance() or 1
    cuts = np.r_[0, np.geomspace(1e-3, 1e12, 46)] * scale
    cuts = np.unique(np.r_[-cuts, cuts, kernel.breakpoints()])
    spread = sum(
        quad(lambda x: math.exp(kernel.log_density(np.array(x)) + s * x), a, b)[0]
        for a, b in pairwise(cuts)
    )
    return spread + sum(weight * math.exp(s * x) for x, weight in kernel.point_masses())


@every_kernel
@given(data=st.data())
def test_a_kernel_is_a_probability_density(kernels, data):
    kernel = data.draw(kernels)
    assert (
        kernel.density(np.array(data.draw(st.lists(st.floats(-1e6, 1e6), min_size=1)))).min() >= 0
    )
    assert expectation(kernel) == pytest.approx(1, abs=1e-7)


@every_kernel
@given(data=st.data())
def test_a_kernel_keeps_its_mass_on_a_grid(kernels, data):
    kernel = data.draw(kernels)
    cell = (kernel.typical_distance() or 1) * data.draw(st.floats(0.01, 10))
    stencil = discretise(kernel, cell, data.draw(st.integers(1, 500)), "cells")
    assert stencil.weights.min() >= 0
    assert stencil.weights.sum() + sum(stencil.beyond) == pytest.approx(1, abs=1e-12)


@every_kernel
@given(data=st.data())
def test_the_mgf_matches_quadrature(kernels, data):
    kernel = data.draw(kernels)
    share = data.draw(st.floats(0.01, 0.9))
    if kernel.tail_class != Tail.THIN:
        assert kernel.log_mgf(np.array([share]))[0] == math.inf
        return
    s = share * min(kernel.mgf_domain()[1], 0.6 / (kernel.typical_distance() or 1))
    assert math.exp(kernel.log_mgf(np.array([s]))[0]) == pytest.approx(expectation(kernel, s), 1e-7)
