"""A kernel that defines only its density, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

from popdyn import InputError, Kernel, Tail, frozen
from popdyn_kernels import Cauchy, ExponentialPower, Gaussian, Laplace, Uniform


def bare(density, **declared):
    return frozen(type("Bare", (Kernel,), {"density": lambda _, x: density(x), **declared}))()


@pytest.mark.parametrize("size", ["0.2 mm", "30 m", "400 km"])
@pytest.mark.parametrize("family", [Laplace, Gaussian, Uniform])
def test_the_density_alone_gives_all_the_closed_forms(family, size):
    known = family(size)
    found, scale = bare(known.density), known.typical_distance()
    s = np.array([-0.69, -0.3, 1e-3, 0.5, 0.68]) / scale
    edges = np.r_[-np.inf, np.linspace(-30, 30, 142) * scale, np.inf]
    assert found.tail_class == Tail.THIN
    assert found.is_symmetric
    np.testing.assert_allclose(found.log_mgf(s), known.log_mgf(s), rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(found.cell_masses(edges), known.cell_masses(edges), rtol=1e-9)
    z = (0.3 + 1j * np.linspace(0, 20, 9)) / scale
    np.testing.assert_allclose(found.transform(z), known.transform(z), atol=1e-11)
    assert found.kurtosis() == pytest.approx({Laplace: 6, Gaussian: 3, Uniform: 1.8}[family])
    assert found.typical_distance() == pytest.approx(scale, rel=0.01)


@pytest.mark.parametrize(
    ("density", "tail"),
    [
        (stats.logistic().pdf, Tail.THIN),
        (stats.gumbel_r().pdf, Tail.THIN),
        (stats.norm(100, 2).pdf, Tail.THIN),
        (stats.gamma(0.5).pdf, Tail.THIN),
        (stats.gamma(6).pdf, Tail.THIN),
        (stats.invgauss(0.8).pdf, Tail.THIN),
        (stats.triang(0.3).pdf, Tail.THIN),
        (stats.beta(5, 5).pdf, Tail.THIN),
        (stats.truncpareto(1.5, 1000).pdf, Tail.THIN),
        (ExponentialPower("3 m", 1.05).density, Tail.THIN),
        (ExponentialPower("3 m", 0.999).density, Tail.FAT),
        (ExponentialPower("3 m", 0.25).density, Tail.FAT),
        (stats.lognorm(0.1).pdf, Tail.FAT),
        (stats.lognorm(2).pdf, Tail.FAT),
        (stats.weibull_min(0.9).pdf, Tail.FAT),
        (stats.t(50).pdf, Tail.HEAVY),
        (Cauchy("3 m").density, Tail.HEAVY),
        (lambda x: (1 - 1e-12) * stats.norm.pdf(x) + 1e-12 * stats.cauchy.pdf(x), Tail.HEAVY),
    ],
)
def test_the_tail_class_is_found_and_a_fat_one_has_no_speed(annual, density, tail):
    kernel = bare(density)
    assert kernel.tail_class == tail
    assert (annual(2.0, kernel).solve(warn=False).speed is None) == (tail != Tail.THIN)


def test_a_one_sided_kernel_has_the_mgf_of_its_law():
    kernel, s = bare(stats.gamma(2.5, scale=4).pdf), np.array([-3, -0.1, 0.1, 0.24])
    assert not kernel.is_symmetric
    assert kernel.mgf_domain() == (-math.inf, pytest.approx(0.25))
    np.testing.assert_allclose(kernel.log_mgf(s), -2.5 * np.log1p(-4 * s), rtol=1e-9)


def test_moments_end_where_a_heavy_tail_says():
    kernel = bare(stats.t(3).pdf)
    assert kernel.moment(2) == pytest.approx(3)
    assert kernel.moment(3) == math.inf


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (bare(lambda x: 0.9 * stats.norm.pdf(x)), "total mass of 0.9"),
        (bare(lambda x: np.sinc(x)), "negative density"),
        (bare(lambda x: math.exp(-abs(x)) / 2), "NumPy's functions"),
        (bare(stats.cauchy.pdf, tail_class=Tail.THIN), "declares a thin tail"),
    ],
)
def test_a_wrong_kernel_never_gives_a_speed(annual, kernel, message):
    with pytest.raises(InputError, match=message):
        annual(2.0, kernel).solve()
