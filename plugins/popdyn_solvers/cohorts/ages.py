"""The life table of any demography."""

import numpy as np

from popdyn import Model, UnsupportedError, days
from popdyn.cohort import Cohort

_MAX_AGES = 200_000


def cohort_of(model: Model, solver: str) -> Cohort:
    """The model's own life table, or the one that its stages imply at low density."""
    if len({phase.demography for phase in model.phases}) > 1:
        raise UnsupportedError(
            f"{solver} needs rates that are the same at every step, and these change with the "
            "season. neubert-caswell gives the growth rate under seasons."
        )
    demography = model.phases[0].demography
    if cohort := demography.cohort():
        law = demography.fecundity_law
        factor = float(law.factor(np.zeros(1))[0]) if law else 1.0
        return Cohort(
            cohort.ages, cohort.survivorship, cohort.fecundity * factor, cohort.birth_ages
        )
    if not demography.separates_reproduction:
        raise UnsupportedError(
            f"{solver} must tell births from survival. Give the matrix as its two parts."
        )
    survival, reproduction = demography.matrices()
    values, vectors = np.linalg.eig(survival + reproduction)
    growth = float(values.real.max())
    newborn = reproduction @ np.abs(vectors[:, values.real.argmax()])
    if not newborn.sum() > 1e-14 * reproduction.max():
        raise UnsupportedError(f"{solver} finds no births in this model's stable population.")
    # Newborn in their stable mix of stages give the matrix's own growth rate.
    living, alive, births = newborn / newborn.sum(), [1.0], [0.0]
    discounted = living
    while max(alive[-1], discounted.sum()) > 1e-16:
        if len(alive) > _MAX_AGES or 0 < alive[-1] < 1e-290:
            raise UnsupportedError(f"{solver} needs a cohort that dies out, and this one lingers.")
        births.append(float((reproduction @ living).sum()))
        living, discounted = survival @ living, survival @ discounted / growth
        alive.append(max(float(living.sum()), 0.0))
    # Each row holds the births of the step that starts at its age, which count at its end.
    maternity, survivorship = np.array(births[1:]), np.array(alive[:-1])
    ages = np.arange(len(maternity), dtype=np.float64) * days(model.step)
    return Cohort(ages, survivorship, maternity / survivorship, ages + days(model.step))
