"""Dispersal kernels."""

from popdyn import hookimpl
from popdyn_kernels.line import Cauchy, Dirac, ExponentialPower, Gaussian, Laplace, Uniform

__all__ = ["Cauchy", "Dirac", "ExponentialPower", "Gaussian", "Laplace", "Uniform"]

POPDYN_INTERFACE = 1


@hookimpl
def popdyn_components() -> list[tuple[str, type]]:
    """The kernels by name."""
    return [
        ("cauchy", Cauchy),
        ("dirac", Dirac),
        ("exponential-power", ExponentialPower),
        ("gaussian", Gaussian),
        ("laplace", Laplace),
        ("uniform", Uniform),
    ]
