"""Simulators: one stepping loop, three ways to convolve."""

from popdyn_solvers.simulation.fft import FFT
from popdyn_solvers.simulation.fronts import FrontLaw
from popdyn_solvers.simulation.recursive import Recursive
from popdyn_solvers.simulation.result import Simulation
from popdyn_solvers.simulation.trapezoid import Trapezoid

__all__ = ["FFT", "FrontLaw", "Recursive", "Simulation", "Trapezoid"]

COMPONENTS: list[tuple[str, type]] = [
    ("fft", FFT),
    ("recursive", Recursive),
    ("trapezoid", Trapezoid),
]
