"""What the three simulators have in common: everything but the convolution."""

import math
from abc import abstractmethod

import numpy as np

from popdyn import Kernel, Model, Quantity, Solver, duration, frozen
from popdyn.charts import Series
from popdyn.errors import located
from popdyn.parameters import choice
from popdyn.units import OptionalMeasure, format_quantity, whole_steps
from popdyn_solvers.simulation.grid import Mover
from popdyn_solvers.simulation.planning import MAX_VALUES, Plan, plan_run
from popdyn_solvers.simulation.reading import Reading
from popdyn_solvers.simulation.recording import Record
from popdyn_solvers.simulation.result import Simulation
from popdyn_solvers.simulation.stencil import Convolution, Stencil, discretise, needed_reach
from popdyn_solvers.simulation.stepping import evolve


@frozen
class Simulator(Solver[Simulation]):
    """Steps the densities of every stage along a line, as the model's scenario describes.

    Parameters
    ----------
    sampling
        How a kernel is put on the grid. ``cells``: by its mass in each cell. ``nodes``: by its
        density at each node, as in the classical trapezoid rule. Both keep its total mass.
    fit_from
        The time from which the front's speed and law are measured; by default, halfway.
    """

    sampling: str = choice("cells", "nodes", default="cells")
    fit_from: OptionalMeasure = duration(minimum=0, default=None)

    @abstractmethod
    def convolution(self, stencil: Stencil, plan: Plan) -> Convolution:
        """The function that applies one kernel."""

    def solve(self, model: Model) -> Simulation:
        with located("solver.fit_from"):
            fit_from = None if self.fit_from is None else whole_steps(self.fit_from, model.step)
        plan = plan_run(model)
        grid, record = plan.grid, Record(plan)
        movers: list[Mover] = []

        def mover(kernel: Kernel) -> Mover:
            stencil = discretise(kernel, grid.cell, _reach(kernel, plan), self.sampling)
            movers.append(Mover(grid, stencil, self.convolution(stencil, plan)))
            return movers[-1]

        start = grid.released(plan.scenario.all_releases(), model.stages)
        for step, n in enumerate(evolve(model, start, plan.sequence, mover)):
            record.observe(step, n, sum(each.lost for each in movers))
        return _result(model, plan, record, Reading(model, plan, record, fit_from))


def _reach(kernel: Kernel, plan: Plan) -> int:
    """The longest move that is simulated: across an open habitat, or laps of a closed one."""
    grid = plan.grid
    most = math.ceil((grid.ends[1] - grid.ends[0]) / grid.cell) + 1
    if grid.boundary in ("reflecting", "periodic"):
        most = 8 * most if 0 in kernel.mgf_domain() else max(8 * most, MAX_VALUES // 50)
    return needed_reach(kernel, grid.cell, plan.tilts, most)


def _result(model: Model, plan: Plan, record: Record, reading: Reading) -> Simulation:
    units, grid = model.units, plan.grid

    def position(metres: float) -> Quantity | None:
        return None if math.isnan(metres) else units.length(float(metres))

    x, final = grid.whole(grid.x, -1), grid.whole(record.final)
    kept = np.array(list(record.snapshots.values())).reshape(-1, *final.shape)
    drawn = units.length(grid.whole(grid.x[:: record.stride], -1)).magnitude
    return Simulation(
        model=model,
        warnings=tuple(reading.notes),
        **reading.found,
        front=position(record.right[-1]),
        front_left=position(record.left[-1]),
        growth_factor=math.exp(plan.linear.log_lambda),
        population=float(record.population[-1]),
        lost=float(record.lost[-1]),
        scenario=plan.scenario,
        times=units.time(np.arange(len(record.right), dtype=float)),
        fronts=units.length(record.right),
        fronts_left=units.length(record.left),
        populations=record.population,
        x=units.length(x),
        densities={s: units.of(final[i], length=-1) for i, s in enumerate(model.stages)},
        snapshot_times=units.time(np.array(list(record.snapshots), dtype=float)),
        snapshots={s: units.of(kept[:, i], length=-1) for i, s in enumerate(model.stages)},
        profiles=[
            Series(format_quantity(units.time(step), 6), drawn, units.of(y, length=-1).magnitude)
            for step, y in record.profiles.items()
        ],
    )
