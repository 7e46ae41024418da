"""Questions asked of any model and solver."""

from popdyn.studies.sweep import Sweep, sweep

__all__ = ["Sweep", "sweep"]
