"""Questions asked of any model and solver."""

from popdyn.studies.ensemble import Ensemble, ensemble
from popdyn.studies.sweep import Sweep, sweep
from popdyn.studies.uncertainty import Interval, Sampler, Uncertainty, uncertainty

__all__ = [
    "Ensemble",
    "Interval",
    "Sampler",
    "Sweep",
    "Uncertainty",
    "ensemble",
    "sweep",
    "uncertainty",
]
