"""The solver behind `pyomo.environ.SolverFactory("globalal")`.

It is Pyomo's own interface to AMPL solvers, except that the solver runs in this process.
"""

import math
import sys
import time
from pathlib import Path
from typing import Any

from pyomo.common.errors import ApplicationError
from pyomo.opt import SolverFactory
from pyomo.solvers.plugins.solvers.ASL import ASL

import globalal
from globalal.errors import InputError

VERSION = tuple(int(part) for part in globalal.__version__.split(".")[:3])


@SolverFactory.register("globalal", doc="Global optimization with checkable certificates")
class Globalal(ASL):
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "globalal", **keywords})
        self.options.solver = "globalal"
        self._metasolver = False
        self._answer: Any = None

    def solve(self, *arguments: Any, timelimit: float | None = None, **keywords: Any) -> Any:
        # Given `timelimit`, Pyomo would not tell the solver, but kill it.
        if timelimit is not None:
            options = dict(keywords.get("options") or {})
            other = options.get("time_limit", self.options.get("time_limit", math.inf))
            keywords["options"] = options | {"time_limit": min(timelimit, float(other))}
        if arguments and not isinstance(arguments[0], str):
            keywords.setdefault("symbolic_solver_labels", True)  # so that messages have the model's names
        return super().solve(*arguments, **keywords)

    def _default_executable(self) -> str:
        return sys.executable  # Pyomo insists on one

    def _get_version(self) -> Any:
        return super()._get_version() if self._user_executable else (*VERSION, 0)

    def _execute_command(self, command: Any) -> list[Any]:
        from globalal.frontends.ampl.answer import solve_file

        self._answer = None
        if self._user_executable:
            return super()._execute_command(command)
        started = time.monotonic()
        settings = {name.lower().replace("-", "_"): value for name, value in self.options.items()}
        del settings["solver"]
        try:
            self._answer = solve_file(self._problem_files[0], settings)
        except InputError as error:
            raise ApplicationError(f"globalal: {error}") from None
        self._answer.write(Path(self._soln_file))
        self._last_solve_time = time.monotonic() - started
        if self._tee:
            print(self._answer.message)
        return [0, self._answer.message]

    def _postsolve(self) -> Any:
        results = super()._postsolve()
        answer, self._answer = self._answer, None
        if answer is not None:
            result, sign = answer.result, answer.model._problem().sign
            results.solver.name = "globalal"
            results.solver.message = "; ".join(answer.message.splitlines())
            for name, value in answer.standing.items():
                setattr(results.solver, name, value)
            found = result.objective if result.feasible and result.objective is not None else sign * math.inf
            ends = float(result.bound), float(found)
            results.problem.lower_bound, results.problem.upper_bound = ends if sign > 0 else ends[::-1]
        return results
