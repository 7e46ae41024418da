"""One solver over many values of the parameters."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from popdyn.charts import Chart
from popdyn.errors import InputError, announce, suggest
from popdyn.parameters import split_path
from popdyn.result import Result, Table, bulk, outcome, reported, to_json
from popdyn.solver import Solver
from popdyn.studies._findings import Findings, dense, is_numeric
from popdyn.studies._journal import Journal
from popdyn.studies._points import points_from
from popdyn.studies._running import Job, Record, run
from popdyn.studies._sweep_charts import sweep_charts
from popdyn.studies._text import aligned, as_html
from popdyn.studies._workers import check_workers
from popdyn.units import bare

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Sweep", "sweep"]


@outcome
class Sweep(Result):
    """What a solver gives at each point. ``result["speed"]`` is one output, shaped as the grid.

    Attributes
    ----------
    points, failed, resumed
        How many points there are, how many gave no result, and how many came from the journal.
    paths
        The parameters that vary.
    shape
        The number of values of each path on a grid; for a list, the number of points.
    axes
        The values of each path: along its axis on a grid, at each point in a list.
    outputs
        Each single value that the solver reports, at every point, then ``warnings`` and
        ``error``. Numbers are arrays or quantities, with NaN where there is none.
    output
        The output that `charts` draws.
    """

    points: int = reported("points")
    failed: int = reported("failed")
    resumed: int = reported("", default=0)
    paths: tuple[str, ...] = reported("varied")
    shape: tuple[int, ...] = reported("")
    axes: Mapping[str, Any] = bulk()
    outputs: Mapping[str, Any] = bulk()
    output: str = bulk()

    def __getitem__(self, name: str) -> Any:
        table = self.table()
        if name not in table:
            raise InputError(f"is not in this sweep. {suggest(name, table)}", value=name)
        return dense(table[name]).reshape(self.shape)

    def showing(self, output: str) -> "Sweep":
        """The sweep with another `output` for its charts."""
        names = [name for name, values in self.outputs.items() if is_numeric(values)]
        if output not in names:
            problem = f"is not a number that the solver gives. {suggest(output, names)}"
            raise InputError(problem, path="output", value=output)
        return self.amended(output=output)

    def tables(self) -> dict[str, Table]:
        places = np.unravel_index(np.arange(self.points), self.shape)
        inputs = {}
        for axis, (path, values) in enumerate(self.axes.items()):
            at = places[axis if self._is_grid else 0]
            inputs[path] = [values[i] for i in at] if isinstance(values, list) else values[at]
        return {"points": inputs | dict(self.outputs)}

    def arrays(self) -> dict[str, tuple[tuple[str, ...], Any]]:
        dimensions = self.paths if self._is_grid else ("point",)
        return {
            path: ((path,) if self._is_grid else dimensions, dense(values))
            for path, values in self.axes.items()
        } | {
            name: (dimensions, dense(each).reshape(self.shape))
            for name, each in self.outputs.items()
        }

    def charts(self) -> Sequence[Chart]:
        return sweep_charts(self.axes, self.outputs, self.output, grid=self._is_grid)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"tables": to_json(self.tables())}

    def to_xarray(self) -> "xr.Dataset":
        # The dataset holds the table already, so its notes leave it out.
        return super().to_xarray().assign_attrs(values=json.dumps(super().to_dict()))

    def report(self) -> str:
        failed = f", {self.failed} failed" if self.failed else ""
        resumed = f", {self.resumed} from the journal" if self.resumed else ""
        count = f"{self.points} point{'s' * (self.points > 1)}"
        return f"{aligned(self._digest())}\n{count}{failed}{resumed}"

    def _repr_html_(self) -> str:
        return as_html(self._digest()) + super()._repr_html_()

    def _digest(self) -> Table:
        """The columns that fit on a screen."""
        table = dict(self.table())
        if self.failed:
            statuses = table.get("status", [""] * self.points)
            pairs = zip(statuses, table["error"], strict=True)
            table["status"] = ["failed" if error else status for status, error in pairs]
        numbers = [name for name in self.outputs if is_numeric(table[name])]
        shown = ["speed", "front", "growth_factor"] if "speed" in table else numbers[:4]
        names = [*self.paths, "status", self.output, *shown]
        return {name: table[name] for name in names if name in table}

    @property
    def _is_grid(self) -> bool:
        return len(self.shape) == len(self.paths)


def sweep(
    model: Any,
    vary: Mapping[str, Any] | Iterable[Mapping[str, Any]] | str | os.PathLike[str],
    solver: Solver[Any] | str | None = None,
    *,
    jobs: int = 1,
    executor: Executor | None = None,
    journal: str | os.PathLike[str] | None = None,
    warn: bool = True,
) -> Sweep:
    """Solve a model at every point of a grid or a list.

    A point that fails is recorded with its error, and the others go on.

    Parameters
    ----------
    model
        A `Model`, or a model in continuous time.
    vary
        For a grid, the values of each path: a list, an array, or text such as
        ``"10 m to 50 m by 5 m"``, ``"10 m to 1 km in 9 log"`` or ``"1, 2, 5"``. For a list of
        points, one mapping from paths to values for each, or a data frame or a CSV or xlsx file
        whose headings are paths, like ``dispersal.adult.sigma (m)``.
    solver
        By default, the model's own.
    jobs
        The number of local processes.
    executor
        Runs the points in their place: any `concurrent.futures.Executor`, or a Dask client.
    journal
        A file that takes each point as it is solved. If it exists, the sweep resumes from it, or
        refuses if the model, the solver or the points have changed.
    warn
        Whether the result's warnings are also raised as `PopdynWarning`.

    Examples
    --------
    >>> from popdyn import Model
    >>> from popdyn_demography import Matrix
    >>> from popdyn_kernels import Gaussian
    >>> plant = Matrix(stages=["plant"], matrix=[[2.25]], step="1 year")
    >>> model = Model(demography=plant, dispersal={"plant": Gaussian("8 m")})
    >>> sweep(model, {"dispersal.plant.sigma": "8 m to 24 m by 8 m"})["speed"].magnitude.round(2)
    array([10.19, 20.38, 30.56])
    """
    check_workers(executor, jobs)
    model, points = model.using(solver), points_from(vary)
    swaps = any(split_path(path) in (("solver",), ("solver", "type")) for path in points.values)
    job = _OneByOne(model) if swaps else Job(model)
    job.check_paths(points.values, points)
    findings, done = Findings(len(points)), set()
    book = None if journal is None else Journal(Path(journal), model, points)
    for record in book.read() if book else ():
        findings.add([record])
        done.add(record.point)

    def keep(records: list[Record]) -> None:
        findings.add(records)
        if book:
            book.write(records)

    run(job, points, keep, label="Sweeping", executor=executor, jobs=jobs, done=done)
    findings.check_some("point")
    outputs = {
        f"result.{name}" if name in points.values else name: values
        for name, values in (findings.columns() | findings.remarks()).items()
    }
    result = Sweep(
        model=model,
        warnings=tuple(findings.notes("points")),
        points=len(points),
        failed=findings.failed,
        resumed=len(done),
        paths=tuple(points.values),
        shape=points.shape,
        axes=points.axes(),
        outputs=outputs,
        output=_main_output(outputs),
    )
    announce(result.warnings if warn else ())
    return result


@attrs.frozen
class _OneByOne(Job):
    """Where the solver varies, the model's own says nothing about the cost of a batch."""

    def batch_size(self, count: int) -> int:
        return 1


def _main_output(outputs: Mapping[str, Any]) -> str:
    names = [name for name, values in outputs.items() if is_numeric(values)]
    seen = [name for name in names if np.isfinite(bare(outputs[name])).any()]
    return next(iter([name for name in ("speed", "growth_factor") if name in seen] + seen), "")
