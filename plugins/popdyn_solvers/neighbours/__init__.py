"""The neighbours of the integrodifference equation: patches, and fronts in continuous time."""

from popdyn_solvers.neighbours.fisher import DiffusionApproximation, FisherKPP
from popdyn_solvers.neighbours.kendall import Kendall
from popdyn_solvers.neighbours.metapopulation import Metapopulation
from popdyn_solvers.neighbours.patch_result import PatchCourse
from popdyn_solvers.neighbours.patches import Patches
from popdyn_solvers.neighbours.wave_result import ContinuousFront

__all__ = [
    "ContinuousFront",
    "DiffusionApproximation",
    "FisherKPP",
    "Kendall",
    "Metapopulation",
    "PatchCourse",
    "Patches",
]

COMPONENTS: list[tuple[str, type]] = [
    ("diffusion", DiffusionApproximation),
    ("fisher-kpp", FisherKPP),
    ("kendall", Kendall),
    ("patches", Metapopulation),
    ("patches", Patches),
]
