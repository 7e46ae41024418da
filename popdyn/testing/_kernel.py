"""The checks of a kernel: everything that it overrides must agree with its density."""

import math
from collections.abc import Sequence

import numpy as np

from popdyn.arrays import FloatArray
from popdyn.errors import InputError, UnsupportedError
from popdyn.kernel import Kernel, Tail
from popdyn.parameters import component, frozen
from popdyn.testing._common import ConformanceError, call, call_elementwise, require, require_close

_QUADRATURE = "quadrature of the density"


@frozen
class _DensityOnly(Kernel):
    """A kernel stripped of its closed forms."""

    kernel: Kernel = component(Kernel)

    def density(self, x: FloatArray) -> FloatArray:
        return self.kernel.density(x)

    def log_density(self, x: FloatArray) -> FloatArray:
        return self.kernel.log_density(x)

    def point_masses(self) -> Sequence[tuple[float, float]]:
        return self.kernel.point_masses()

    def breakpoints(self) -> Sequence[float]:
        return self.kernel.breakpoints()

    def __repr__(self) -> str:
        return "it"


def check_kernel(kernel: Kernel) -> None:
    """It is a probability law, and its methods all describe that one law."""
    half = np.geomspace(1.1e-4, 1.1e7, 300)
    x = np.r_[-half[::-1], half]
    density = call_elementwise(kernel.density, x)
    bad = ~(density >= 0)
    require(not bad.any(), f"density() is negative or undefined at {x[bad.argmax()]:.3g} m.")
    logs = call_elementwise(kernel.log_density, x)
    require_close(np.exp(logs), density, "exp(log_density())", "density()", atol=1e-290)
    require(all(w >= 0 for _, w in kernel.point_masses()), "point_masses() has a negative weight.")
    bare = _DensityOnly(kernel)
    try:
        scale = bare.typical_distance()
    except InputError as error:
        raise ConformanceError(str(error)) from None
    require_close(kernel.typical_distance(), scale, "typical_distance()", _QUADRATURE, rtol=0.5)
    require(bare.is_symmetric or not kernel.is_symmetric, "it claims a symmetry that it lacks.")
    _check_cells(kernel, bare, scale or 1.0)
    _check_tails(kernel, bare, scale or 1.0)
    for order in (1, 2):
        if math.isfinite(bare.moment(order + 1)):
            found, expected = kernel.moment(order), bare.moment(order)
            size = bare.moment(2) ** (order / 2)
            require_close(found, expected, f"moment({order})", _QUADRATURE, atol=1e-6 * size)
    if (sides := kernel.exponentials()) is not None:
        terms = [w / abs(m) * np.exp(-np.abs(x / m)) * (x * m > 0) for w, m in sides]
        require_close(sum(terms, 0 * x), density, "exponentials()", "density()", atol=1e-290)


def _check_cells(kernel: Kernel, bare: Kernel, scale: float) -> None:
    edges = np.r_[-np.inf, (np.arange(-20, 22) - 0.5) * 0.73 * scale, np.inf]
    masses = call(kernel.cell_masses, edges)
    require(len(masses) == len(edges) - 1, "cell_masses() must give one mass between two edges.")
    require(masses.min() >= 0, "cell_masses() gives a negative mass.")
    require(abs(masses.sum() - 1) < 1e-6, f"cell_masses() has a total mass of {masses.sum():.7g}.")
    expected = bare.cell_masses(edges)
    require_close(masses, expected, "cell_masses()", _QUADRATURE, rtol=1e-5, atol=1e-250)


def _check_tails(kernel: Kernel, bare: Kernel, scale: float) -> None:
    try:
        domain = kernel.mgf_domain()
    except InputError as error:
        raise ConformanceError(str(error)) from None
    thin = kernel.tail_class == Tail.THIN
    require(
        thin == (domain[0] < 0 < domain[1]),
        f"its tail_class is {kernel.tail_class}, which mgf_domain() = {domain} contradicts.",
    )
    require(
        thin == (bare.tail_class == Tail.THIN),
        f"its tail_class is {kernel.tail_class}, but its density has a {bare.tail_class} tail.",
    )
    require_close(kernel.log_mgf(np.zeros(1)), 0, "log_mgf(0)", "any probability law", atol=1e-9)
    for sign, own, found in zip((-1, 1), domain, bare.mgf_domain(), strict=True):
        if not own:
            beyond = kernel.log_mgf(np.array([sign * 1e-3 / scale]))[0]
            require(beyond == math.inf, "log_mgf() is finite where a fat tail makes M(s) infinite.")
            continue
        s = sign * min(abs(own), abs(found), 3 / scale) * np.array([0.05, 0.4, 0.9])
        logs = call_elementwise(kernel.log_mgf, s)
        require_close(logs, bare.log_mgf(s), "M(s) is wrong: log_mgf()", _QUADRATURE, atol=1e-7)
        if thin:
            z = s[0] + 1j * np.array([0, 0.3, 1]) / scale
            try:
                values = call(kernel.transform, z)
            except UnsupportedError:
                continue
            require_close(values, bare.transform(z), "transform()", _QUADRATURE, atol=1e-6)
