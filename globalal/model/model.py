"""The model that a user builds."""

import itertools
import math
from typing import Any

import numpy as np

from globalal.errors import ExpressionError, InputError
from globalal.model import discrete, ops
from globalal.model.comparison import Condition, Constraint, Disjunction, StrictComparison
from globalal.model.disjunction import AnyOf, flattened, is_collection
from globalal.model.expression import ExpressionArray, wrap
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.operands import broadcast, nodes_of, numbers_of
from globalal.model.problem import Problem, used_nodes
from globalal.options import suggestion

MAX_VARIABLES = 10_000_000


class Model:
    """Variables with bounds, constraints on them, and optionally an objective."""

    def __init__(self, name: str = "model") -> None:
        self.name = name
        self._graph = ExpressionGraph()
        self._variables = _Table("variable")
        self._graph.variable_names = self._variables.names
        self._rows = _Table("constraint")
        self._any_ofs: list[AnyOf] = []
        self._start: list[float] = []
        self._integers: set[int] = set()
        self._catalogues: dict[int, np.ndarray] = {}  # whole, though bounds may rule out some values
        self._objective: int | None = None
        self._maximize = False
        self._field: dict[int, int] = {}  # of a variational inequality: a node for each variable's index
        self._frozen: Problem | None = None

    def __repr__(self) -> str:
        return f"<Model {self.name!r}: {len(self._start)} variables, {len(self._rows.names)} constraints>"

    def __getitem__(self, name: str) -> Any:
        """The variable, or array of variables, of this name. It lets a model read from a file be extended."""
        if name not in self._variables.blocks:
            raise InputError(f"the model has no variable named {name!r}{self._variables.hint(name)}")
        first, shape = self._variables.blocks[name]
        nodes = self._variables.nodes[first : first + math.prod(shape)]
        return self._handle(np.array(nodes, np.int64).reshape(shape))

    @property
    def variable_names(self) -> tuple[str, ...]:
        """The name of each scalar variable, in the order of `result.x`."""
        return tuple(self._variables.names)

    @property
    def constraint_names(self) -> tuple[str, ...]:
        """The name of each scalar constraint, in the order of `result.multipliers`."""
        return tuple(self._rows.names)

    def variable(
        self,
        name: str | None = None,
        lower: Any = None,
        upper: Any = None,
        *,
        start: Any = None,
        shape: int | tuple[int, ...] | None = None,
        integer: Any = False,
        values: Any = None,
    ) -> Any:
        """Add a variable, or an array of them. A bound of None is no bound; bounds and start broadcast.

        With `integer`, which broadcasts too, it takes only whole numbers. With `values` it takes only those
        of them that lie within its bounds.
        """
        name = self._variables.fresh_name(name, "x")
        lower, upper = _bounds(lower, upper, f"variable {name!r}")
        initial = np.nan if start is None else numbers_of(start, f"the start of variable {name!r}")
        if start is not None and not np.isfinite(initial).all():
            raise InputError(f"the start of variable {name!r} must be finite")
        flags = discrete.checked_flags(integer, name)
        catalogue = None if values is None else discrete.checked_catalogue(values, name)
        if catalogue is not None and flags.any():
            raise InputError(f"variable {name!r} has both integer= and values=; the values alone are enough")
        template = np.empty(_checked_shape(shape, name), bool)
        _, lower, upper, initial, flags = broadcast(template, lower, upper, initial, flags)
        if shape is not None and lower.shape != template.shape:
            raise InputError(f"the bounds, start or flags of variable {name!r} do not fit its shape {shape}")
        names = _element_names(name, lower.shape)
        _check_bounds(lower, upper, "variable", names)
        first = len(self._start)
        if catalogue is not None:
            discrete.check_catalogue_bounds(lower, upper, catalogue, names)
            self._catalogues |= dict.fromkeys(range(first, first + lower.size), catalogue)
        elif flags.any():
            discrete.check_integer_bounds(lower, upper, flags, names)
            self._integers.update((first + np.flatnonzero(flags)).tolist())
        nodes = self._variable_nodes(lower.shape)
        self._variables.add(name, names, nodes, lower, upper)
        self._start += initial.ravel().tolist()
        self._frozen = None
        return self._handle(nodes)

    def _handle(self, nodes: np.ndarray) -> Any:
        graph = self._graph
        return ExpressionArray(graph, nodes, is_variables=True) if nodes.ndim else wrap(graph, nodes)

    def _variable_nodes(self, shape: tuple[int, ...]) -> np.ndarray:
        if not shape:
            return np.array(self._graph.add(ops.VARIABLE, value=len(self._start)))
        indices = len(self._start) + np.arange(math.prod(shape)).reshape(shape)
        return self._graph.add_many(ops.VARIABLE, np.empty((*shape, 0)), indices)

    def minimize(self, objective: Any) -> None:
        """Set the objective, replacing any earlier one."""
        self._set_objective(objective, maximize=False)

    def maximize(self, objective: Any) -> None:
        """Set the objective, replacing any earlier one."""
        self._set_objective(objective, maximize=True)

    def variational_inequality(self, variables: Any, field: Any) -> None:
        """Ask for a feasible x with `field(x) @ d >= 0` for each feasible direction d of `variables`.

        `field` takes the place of a gradient. It is zero for variables that no call names, and the gradient
        of the objective, if there is one, is added to it.
        """
        graph = self._graph
        nodes, entries = np.asarray(nodes_of(graph, variables)), np.asarray(nodes_of(graph, field))
        if nodes.shape != entries.shape:
            raise InputError(f"the field has shape {entries.shape}, but its variables have {nodes.shape}")
        if any(graph.op[node] != ops.VARIABLE for node in nodes.flat) or len(set(nodes.flat)) < nodes.size:
            raise InputError("a variational inequality needs distinct variables first, and then their field")
        self._field |= {
            int(graph.value[node]): int(entry) for node, entry in zip(nodes.flat, entries.flat, strict=True)
        }

    def constrain(
        self, constraint: Any, name: str | None = None, *, lower: Any = None, upper: Any = None
    ) -> str:
        """Add a comparison, a list of them, or the range `lower <= constraint <= upper`; return its name."""
        name = self._rows.fresh_name(name, "c")
        if lower is not None or upper is not None:
            constraint = Constraint(constraint, lower, upper)
        parts = [(part, self._constraint_rows(part, name)) for part in flattened(constraint)]
        if is_list := is_collection(constraint):
            columns = ([rows[k].ravel() for _, rows in parts] or [np.empty(0, int)] for k in range(3))
            nodes, lower, upper = map(np.concatenate, columns)
        else:
            nodes, lower, upper = parts[0][1]
        names = _element_names(name, nodes.shape)
        _check_bounds(lower, upper, "constraint", names)
        first = len(self._rows.names)
        for place, (part, (part_nodes, _, _)) in enumerate(parts):
            if isinstance(part, Disjunction):
                label = f"{name}[{place}]" if is_list else name
                self._any_ofs.append(AnyOf(label, range(first, first + part_nodes.size), part.alternatives))
            first += part_nodes.size
        self._rows.add(name, names, nodes, lower, upper)
        self._frozen = None
        return name

    def _constraint_rows(self, constraint: Any, name: str) -> tuple[np.ndarray, ...]:
        if isinstance(constraint, StrictComparison):
            raise ExpressionError(
                f"constraint {name!r} is strict, and with <, > or != an optimum need not exist; "
                "write <= or >=, with a margin if the limit itself must be avoided"
            )
        if isinstance(constraint, Condition):
            raise ExpressionError(
                f"constraint {name!r} joins comparisons with &, | or ~, which is for numpy.where; write "
                "a list for `all of` and globalal.any_of for `one of`"
            )
        if not isinstance(constraint, Constraint):
            raise ExpressionError(
                f"constraint {name!r} must compare expressions with <=, >= or ==, or come with lower= or "
                f"upper=; got {constraint!r:.60}"
            )
        lower, upper = _bounds(constraint.lower, constraint.upper, f"constraint {name!r}")
        return broadcast(nodes_of(self._graph, constraint.body), lower, upper)

    def _set_objective(self, objective: Any, maximize: bool) -> None:
        nodes = np.asarray(nodes_of(self._graph, objective))
        if nodes.size != 1:
            raise InputError(f"the objective must be a scalar, not an array of shape {nodes.shape}; sum it")
        self._objective, self._maximize, self._frozen = int(nodes.item()), maximize, None

    def _problem(self) -> Problem:
        """The model as it stands now."""
        if self._frozen is None:
            variables, rows = self._variables, self._rows
            objective = self._graph.constant(0.0) if self._objective is None else self._objective
            arrays, renumbered = used_nodes(self._graph, [objective, *rows.nodes])
            self._frozen = Problem(
                **arrays,
                **discrete.domains(
                    variables.lower, variables.upper, sorted(self._integers), self._catalogues
                ),
                start=np.array(self._start, float),
                rows=renumbered[rows.nodes],
                row_lower=np.array(rows.lower, float),
                row_upper=np.array(rows.upper, float),
                objective=int(renumbered[objective]),
                maximize=self._maximize,
                name=str(self.name),
                variable_names=tuple(variables.names),
                row_names=tuple(rows.names),
            )
        return self._frozen


class _Table:
    """Scalar variables or constraints. `blocks` maps each name given to its first entry and shape."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.blocks: dict[str, tuple[int, tuple[int, ...]]] = {}
        self.names: list[str] = []
        self.nodes: list[int] = []
        self.lower: list[float] = []
        self.upper: list[float] = []

    def fresh_name(self, name: str | None, prefix: str) -> str:
        if name is None:
            number = len(self.blocks)
            while f"{prefix}{number}" in self.blocks:
                number += 1
            return f"{prefix}{number}"
        if not isinstance(name, str):
            raise ExpressionError(f"a {self.kind}'s name must be a string, not {name!r:.60}")
        if name in self.blocks:
            raise InputError(f"the model already has a {self.kind} named {name!r}")
        return name

    def hint(self, name: Any) -> str:
        """The end of a message on an unknown name."""
        return f"{suggestion(str(name), list(self.blocks)[:1000]):.200}" if self.blocks else ""

    def add(
        self, name: str, names: list[str], nodes: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self.blocks[name] = len(self.names), nodes.shape
        self._extend(names, nodes, lower, upper)

    def add_scalars(self, names: list[str], nodes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Add many entries at once, each under a name of its own."""
        _check_bounds(lower, upper, self.kind, names)
        self.blocks.update((name, (index, ())) for index, name in enumerate(names, len(self.names)))
        self._extend(names, nodes, lower, upper)

    def _extend(self, names: list[str], nodes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        self.names += names
        self.nodes += nodes.ravel().tolist()
        self.lower += lower.ravel().tolist()
        self.upper += upper.ravel().tolist()


def _checked_shape(shape: Any, name: str) -> tuple[int, ...]:
    sizes = () if shape is None else tuple(shape) if isinstance(shape, list | tuple) else (shape,)
    if not all(isinstance(size, int | np.integer) and size >= 0 for size in sizes):
        raise InputError(f"the shape of variable {name!r} must be made of whole numbers, not {shape!r}")
    if math.prod(map(int, sizes)) > MAX_VARIABLES:
        raise InputError(f"variable {name!r} of shape {shape} passes the limit of {MAX_VARIABLES:,} entries")
    return sizes


def _element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    indices = itertools.product(*([str(index) for index in range(size)] for size in shape))
    return [f"{name}[{','.join(index)}]" for index in indices] if shape else [name]


def _bounds(lower: Any, upper: Any, owner: str) -> tuple[np.ndarray, np.ndarray]:
    return (
        numbers_of(_filled(lower, -math.inf), f"the lower bound of {owner}"),
        numbers_of(_filled(upper, math.inf), f"the upper bound of {owner}"),
    )


def _filled(bound: Any, missing: float) -> Any:
    """`bound` with `missing` for each None in it."""
    if isinstance(bound, np.ndarray) and bound.dtype == object:
        bound = bound.tolist()
    if isinstance(bound, list | tuple):
        return [_filled(entry, missing) for entry in bound]
    return missing if bound is None else bound


def _check_bounds(lower: np.ndarray, upper: np.ndarray, kind: str, names: list[str]) -> None:
    usable = (lower <= upper) & (lower < math.inf) & (upper > -math.inf)
    if not usable.all():
        index = int(np.argmin(usable))
        low, high = lower.flat[index], upper.flat[index]
        fault = "a NaN bound" if np.isnan([low, high]).any() else "crossed bounds" if low > high else None
        raise InputError(
            f"{kind} {names[index]!r} has {fault or 'bounds that no number meets'}: lower {low}, upper {high}"
        )
