"""What holds for every registered kernel."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from popdyn import Kernel, Tail, as_quantity, registry
from popdyn.parameters import from_plain, specs, to_plain
from popdyn.radial import Radial

LENGTHS = st.floats(0.01, 1e3).map(lambda value: as_quantity(value, "m"))
UNITS = st.sampled_from(["mm", "m", "km"])
CLASSES = {entry.name: entry.component for entry in registry.entries("kernel")}


def tables(name, **fields):
    return st.fixed_dictionaries({"type": st.just(name), **fields})


def plain(name):
    """A kernel whose fields are all lengths and numbers."""
    fields = {
        key: LENGTHS if spec.kind == "length" else st.floats(max(0.4, spec.minimum + 0.3), 4)
        for key, spec in specs(CLASSES[name]).items()
    }
    return tables(name, **fields)


def wrapped(name, *families):
    shapes = st.floats(0.7, 4)
    return st.one_of(
        tables(
            name, distribution=st.just(f), unit=UNITS, arguments=st.fixed_dictionaries({s: shapes})
        )
        for f, s in families
    )


PLAIN = {
    name: plain(name)
    for name, cls in CLASSES.items()
    if all(spec.kind in ("length", "number") for spec in specs(cls).values())
}
SIMPLE = st.one_of(list(PLAIN.values()))
TABLES = PLAIN | {
    "distance-empirical": tables(
        "distance-empirical",
        distances=st.lists(st.integers(0, 99), min_size=1, max_size=6).filter(any),
        unit=UNITS,
    ),
    "distance-scipy": wrapped("distance-scipy", ("chi", "df"), ("fisk", "c"), ("gamma", "a")),
    "drift": tables("drift", kernel=SIMPLE, x=LENGTHS | LENGTHS.map(lambda x: -x), y=LENGTHS),
    "line-scipy": wrapped("line-scipy", ("t", "df"), ("skewnorm", "a"), ("genlogistic", "c")),
    "mixture": tables(
        "mixture",
        kernels=st.fixed_dictionaries({"near": SIMPLE, "far": SIMPLE}),
        shares=st.fixed_dictionaries({"far": st.floats(1e-4, 1)}),
    ),
    "two-sided": tables(
        "two-sided",
        distances=st.one_of([PLAIN[name] for name in PLAIN if issubclass(CLASSES[name], Radial)]),
    ),
}


def every_kernel(test):
    """A newly registered kernel fails here until it has an entry in TABLES."""

    @pytest.mark.parametrize("name", CLASSES)
    @settings(max_examples=4)
    @given(data=st.data())
    def run(name, data):
        test(from_plain(Kernel, data.draw(TABLES[name])), data.draw)

    return run


def expectation(kernel, weight):
    """By the tanh-sinh rule, which shares nothing with the kernels' own quadrature."""
    t = np.arange(-3.2, 3.2, 1 / 16)
    place = 1 / (1 + np.exp(math.pi * np.sinh(t)))
    widths = math.pi * np.cosh(t) * place * (1 - place) / 16
    steps = np.r_[
        0, np.geomspace(1e-40, 1e-4, 10), np.geomspace(1e-3, 1e6, 60), 1e7 * 100.0 ** np.arange(12)
    ]
    steps = np.r_[-steps, steps] * (kernel.typical_distance() or 1)
    marks = np.array(kernel.breakpoints())
    cuts = np.unique(np.r_[steps, marks, np.add.outer(marks[:1], steps).ravel()])
    x = cuts[:-1, None] + np.diff(cuts)[:, None] * place
    logs = kernel.log_density(x)
    values = np.where(np.isfinite(logs), weight(x, np.where(np.isfinite(logs), logs, -np.inf)), 0)
    atoms = sum(weight(x, math.log(share)) for x, share in kernel.point_masses())
    return np.diff(cuts) @ values @ widths + atoms


@every_kernel
def test_a_kernel_is_a_probability_density(kernel, draw):
    assert kernel.density(np.array(draw(st.lists(st.floats(-1e6, 1e6), min_size=1)))).min() >= 0
    assert expectation(kernel, lambda _, log: np.exp(log)) == pytest.approx(1, abs=1e-7)


@every_kernel
def test_a_kernel_keeps_its_mass_on_a_grid(kernel, draw):
    cell = (kernel.typical_distance() or 1) * draw(st.floats(0.01, 10))
    reach = draw(st.integers(1, 500))
    masses = kernel.cell_masses(np.r_[-np.inf, np.arange(0.5 - reach, reach) * cell, np.inf])
    assert masses.min() >= 0
    assert masses.sum() == pytest.approx(1, abs=1e-10)


@every_kernel
def test_the_mgf_matches_quadrature(kernel, draw):
    share = draw(st.floats(0.01, 0.9))
    if kernel.tail_class != Tail.THIN:
        assert kernel.log_mgf(np.array([share]))[0] == math.inf
        return
    s = share * min(kernel.mgf_domain()[1], 0.6 / (kernel.typical_distance() or 1))
    while (log := kernel.log_mgf(np.array([s]))[0]) > 20:
        s /= 2
    assert expectation(kernel, lambda x, k: np.exp(k + s * x - log)) == pytest.approx(1, 1e-7)


@every_kernel
def test_a_kernel_survives_pickling_and_a_model_file(kernel, draw):
    assert pickle.loads(pickle.dumps(kernel)) == kernel
    assert from_plain(Kernel, to_plain(kernel)) == kernel
