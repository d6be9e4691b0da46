"""The solver behind the `SolverFactory` of `pyomo.contrib.solver`, Pyomo's second interface."""

import datetime
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common import solution_loader, util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.repn.plugins.nl_writer import NLWriter

from globalal.frontends.ampl.pyomo_classic import VERSION
from globalal.status import Status

_KEYWORDS = {"time_limit": "time_limit", "threads": "n_jobs", "rel_gap": "gap", "abs_gap": "absolute_gap"}
_LIMITS = {
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.interrupted,
    "iteration_limit": TerminationCondition.iterationLimit,
    "node_limit": TerminationCondition.iterationLimit,
    "evaluation_limit": TerminationCondition.iterationLimit,
}
_Loader: Any = getattr(solution_loader, "SolutionLoader", None) or solution_loader.SolutionLoaderBase


@SolverFactory.register("globalal", "globalal_v2", doc="Global optimization with checkable certificates")
class Globalal(SolverBase):
    CONFIG = BranchAndBoundConfig()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **keywords: Any) -> Any:
        config, started = self.config(value=keywords, preserve_implicit=True), time.monotonic()
        results = Results()
        results.solver_name, results.solver_version, results.solver_config = self.name, VERSION, config
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        results.solution_loader = _Solution(model)
        try:
            _solve(model, config, results)
        except InfeasibleConstraintException as error:  # Pyomo's writer has seen it
            results.termination_condition = TerminationCondition.provenInfeasible
            results.solver_log = str(error)
        results.timing_info.wall_time = time.monotonic() - started
        for stream in config.tee:
            stream.write(f"{results.solver_log}\n")
        if config.raise_exception_on_nonoptimal_result and results.solution_status != SolutionStatus.optimal:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


def _solve(model: Any, config: Any, results: Any) -> None:
    from globalal.frontends.ampl.answer import solve_file

    settings = {ours: config[theirs] for theirs, ours in _KEYWORDS.items() if config[theirs] is not None}
    if settings.get("n_jobs") == 0:  # Pyomo's word for the solver's own choice
        del settings["n_jobs"]
    with ExitStack() as stack:
        folder = Path(config.working_dir or stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        written = _write(model, folder / "model.nl")
        settings |= dict(config.solver_options.items())
        # The temporary files go before the solve, during which this process may be killed.
        answer = solve_file(str(folder / "model.nl"), settings, once_read=stack.close)

    result = answer.result
    results.termination_condition = _termination(answer)
    results.solver_log = answer.message
    for name, value in answer.standing.items():
        results.extra_info[name] = value
    if written.objectives:
        results.objective_bound = result.bound
    if result.feasible and answer.x:
        results.solution_status = SolutionStatus.optimal if answer.code < 100 else SolutionStatus.feasible
        results.incumbent_objective = result.objective if written.objectives else None
        values = ComponentMap(zip(written.variables, answer.x, strict=True))
        duals = dict(zip(written.constraints, answer.duals, strict=False))
        results.solution_loader = _Solution(
            model, values, duals if duals or not written.constraints else None
        )


def _write(model: Any, file: Path) -> Any:
    """Without presolving and scaling, so that the proof and the duals are about the model as written."""
    with ExitStack() as stack:
        streams = [
            stack.enter_context(file.with_suffix(suffix).open("w", encoding="utf-8", newline="\n"))
            for suffix in (".nl", ".row", ".col")
        ]
        return NLWriter().write(
            model, *streams, symbolic_solver_labels=True, linear_presolve=False, scale_model=False
        )


def _termination(answer: Any) -> Any:
    result = answer.result
    if answer.code < 100:
        return TerminationCondition.convergenceCriteriaSatisfied
    if answer.code >= 500:
        return TerminationCondition.error
    if result.status == Status.INFEASIBLE:
        return TerminationCondition.provenInfeasible
    if result.stop in _LIMITS:
        return _LIMITS[result.stop]
    if result.status in (Status.LIKELY_INFEASIBLE, Status.LOCALLY_INFEASIBLE):
        return TerminationCondition.locallyInfeasible
    return TerminationCondition.unknown


class _Solution(_Loader):
    def __init__(self, model: Any, values: Any = None, duals: Any = None) -> None:
        self._pyomo_model, self._values, self._duals = model, values, duals

    def get_number_of_solutions(self) -> int:
        return int(self._values is not None)

    def get_vars(self, vars_to_load: Any = None) -> Any:
        if self._values is None:
            raise util.NoFeasibleSolutionError()
        chosen = self._values if vars_to_load is None else vars_to_load
        return ComponentMap((variable, self._values[variable]) for variable in chosen)

    get_primals = get_vars  # its name in earlier versions of Pyomo

    def get_duals(self, cons_to_load: Any = None) -> Any:
        if self._duals is None:
            raise util.NoDualsError()
        return {row: self._duals[row] for row in (self._duals if cons_to_load is None else cons_to_load)}

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()

    def load_import_suffixes(self) -> None:
        for name, suffix in active_import_suffix_generator(self._pyomo_model):
            suffix.clear()
            if name == "dual":
                suffix.update(self._duals or {})
