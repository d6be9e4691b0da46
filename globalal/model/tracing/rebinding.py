"""Copies of the user's functions in which the calls that NumPy would not hand over reach expressions.

`np.zeros(3)` cannot store an expression, `np.array([[a, b]])` hides its entries, and SciPy's functions turn
their arguments into numbers. The copies look such names up in stand-ins for the modules. The user's
functions, NumPy and SciPy stay as they are, so other threads see no change.
"""

import abc
import builtins
import contextlib
import functools
import sys
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from globalal.model.expression import ExpressionArray, as_numpy_lays_out
from globalal.model.expression_graph import ExpressionGraph
from globalal.model.formulas import as_expression
from globalal.model.known_functions import FUNCTIONS
from globalal.model.numpy_protocol import call_known
from globalal.model.operands import entries_of, graph_of

_MAKERS = ["zeros", "ones", "empty", "full", "eye", "identity"]
_MAKERS += ["zeros_like", "ones_like", "empty_like", "full_like"]
_CONVERTERS = ("array", "asarray", "asanyarray", "ascontiguousarray")
_PLAIN_METHODS = {f"__{name}__" for name in ("init", "post_init", "call", "getitem", "setattr", "delattr")}
_PLAIN_METHODS |= {f"__{name}__" for name in ("repr", "str", "eq", "hash", "replace")}
_LONGEST_TUPLE = 32


class _StandIn:
    """Passes for a module, an object or a function, but gives its attributes through `look_up`."""

    def __init__(self, original: Any, look_up: Callable[[str], Any], call: Any = None) -> None:
        vars(self).update(_original=original, _look_up=look_up, _call=call)

    def __getattr__(self, name: str) -> Any:
        return self._look_up(name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._original, name, value)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._call or self._look_up("__call__"))(*arguments, **keywords)

    def __getitem__(self, index: Any) -> Any:
        return self._original[index]

    def __eq__(self, other: Any) -> Any:
        return self._original == (other._original if type(other) is _StandIn else other)

    def __hash__(self) -> int:
        return hash(self._original)

    __class__ = property(lambda self: type(self._original))  # for super()


class Rebinder:
    def __init__(self, graph: ExpressionGraph) -> None:
        self._graph = graph
        self._copies: dict[int, tuple[Any, Any]] = {}  # each keeps its original alive, and so its id in use
        self._known = {id(value): name for name in FUNCTIONS if (value := _loaded(name)) is not None}
        self._builtins = vars(builtins) | {"__import__": self._import, "super": self._super}
        for names, adapter in ((_MAKERS, self._make), (_CONVERTERS, self._convert)):
            for original in (getattr(np, name) for name in names):
                self._copies[id(original)] = original, functools.partial(adapter, original)

    def rebound(self, value: Any) -> Any:
        """`value`, or what takes its place."""
        if id(value) not in self._copies:
            if isinstance(value, FunctionType) and _is_copied(value.__globals__.get("__name__")):
                return self._copy(value)
            self._copies[id(value)] = value, self._replacement(value)
        return self._copies[id(value)][1]

    def _replacement(self, value: Any) -> Any:
        if id(value) in self._known:
            return self._function(self._known[id(value)], value)
        if isinstance(value, functools.partial):
            return functools.partial(self.rebound(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            if _distribution_name(value.__self__):
                return getattr(self.rebound(value.__self__), value.__name__)
            if _is_copied(getattr(value.__func__, "__module__", "numpy")):
                return MethodType(self.rebound(value.__func__), self._object(value.__self__))
        elif isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] not in sys.stdlib_module_names:
                return _StandIn(value, lambda name: self.rebound(getattr(value, name)))
        elif name := _distribution_name(value):
            is_frozen = hasattr(value, "dist")
            return self._distribution(
                name, *((value.dist, value.args, value.kwds) if is_frozen else (value,))
            )
        elif type(value) is tuple and len(value) <= _LONGEST_TUPLE:  # such as `args`
            return tuple(map(self.rebound, value))
        elif _is_plain_object(value):
            return self._object(value)
        return value

    def _object(self, owner: Any) -> Any:
        if isinstance(owner, type | _StandIn):
            return owner
        return _StandIn(owner, lambda name: self.rebound(getattr(owner, name)))

    def _function(self, name: str, original: Any) -> Any:
        def call(*arguments: Any, **keywords: Any) -> Any:
            if graph_of(arguments, list(keywords.values())) is None:
                return original(*arguments, **keywords)
            if isinstance(original, np.ufunc):  # which takes `out` by position too
                inputs, targets = arguments[: original.nin], arguments[original.nin :]
                return original(*map(as_expression, inputs), *targets, **keywords)
            return call_known(name, original, arguments, keywords)

        return _StandIn(original, functools.partial(getattr, original), call)

    def _distribution(self, name: str, family: Any, given: Any = (), named: Any = None) -> Any:
        """One of scipy.stats, with the parameters that it was frozen with."""

        def look_up(attribute: str) -> Any:
            if f"{name}.{attribute}" not in FUNCTIONS:
                return getattr(family(*given, **named) if named is not None else family, attribute)
            method = self._function(f"{name}.{attribute}", getattr(family, attribute))
            return lambda *arguments, **keywords: method(*arguments, *given, **keywords, **(named or {}))

        return _StandIn(
            family, look_up, lambda *given, **named: self._distribution(name, family, given, named)
        )

    def _import(self, *arguments: Any, **keywords: Any) -> Any:
        return self.rebound(builtins.__import__(*arguments, **keywords))

    def _super(self, *arguments: Any) -> Any:
        frame = sys._getframe(1)
        given = arguments or (frame.f_locals["__class__"], frame.f_locals[frame.f_code.co_varnames[0]])
        return super(*given) if frame.f_code.co_name.startswith("__") else self._object(super(*given))

    def _make(self, maker: Any, *arguments: Any, **keywords: Any) -> Any:
        if maker is np.full and graph_of(arguments[1:2]):
            return np.full_like(self._make(np.zeros, arguments[0]), *arguments[1:], **keywords)
        maker = {np.empty: np.zeros, np.empty_like: np.zeros_like}.get(maker, maker)
        array = maker(*map(as_expression, arguments), **keywords)
        if (
            not isinstance(array, np.ndarray)
            or array.dtype not in (float, complex)
            or not np.isfinite(array).all()
        ):
            return array
        return self._array(array)

    def _array(self, value: Any) -> Any:
        array = ExpressionArray(self._graph, np.asarray(entries_of(self._graph, value)))
        return as_numpy_lays_out(array, np.array, (value,), {})

    def _convert(self, converter: Any, value: Any, dtype: Any = None, **keywords: Any) -> Any:
        if (
            graph_of(value) is None
            or isinstance(value, np.ndarray)
            or keywords.keys() - {"copy", "order", "ndmin"}
        ):
            return converter(value, dtype, **keywords)
        array = value if isinstance(value, ExpressionArray) else self._array(value)
        array = array if dtype is None else array.astype(dtype, copy=False)
        return ExpressionArray(self._graph, converter(array._nodes, **keywords))

    def _copy(self, function: FunctionType) -> FunctionType:
        home = function.__globals__
        if id(home) not in self._copies:
            self._copies[id(home)] = home, home | {"__builtins__": self._builtins}
        names = self._copies[id(home)][1]
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        copy.__kwdefaults__, copy.__dict__ = function.__kwdefaults__, function.__dict__
        self._copies[id(function)] = function, copy
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # an empty cell
                cell.cell_contents = self.rebound(original.cell_contents)
        for name in _global_names(function.__code__) & home.keys():
            names[name] = self.rebound(home[name])
        return copy


def _is_copied(module: Any) -> bool:
    """Whether a module's functions are the user's, or the front end's wrappers around them."""
    package = str(module).partition(".")[0]
    if package == "globalal":
        return module.startswith("globalal.frontends.")
    return package not in ("numpy", "scipy") and package not in sys.stdlib_module_names


def _is_plain_object(value: Any) -> bool:
    """Whether it is of the user's own class, with no operator that a stand-in would lack."""
    classes = type(value).__mro__[:-1]
    methods = (
        name for each in classes for name, item in vars(each).items() if isinstance(item, FunctionType)
    )
    return (
        bool(classes)
        and all(_is_copied(each.__module__) or each is abc.ABC for each in classes)
        and all(name in _PLAIN_METHODS or not name.startswith("__") for name in methods)
        and hasattr(value, "__dict__")
    )


def _global_names(code: CodeType) -> set[str]:
    return set(code.co_names).union(
        *(_global_names(each) for each in code.co_consts if type(each) is CodeType)
    )


def _loaded(name: str) -> Any:
    """The function of this public name, if its module has been imported."""
    module, _, attribute = name.rpartition(".")
    return getattr(sys.modules.get(module), attribute, None)


def _distribution_name(value: Any) -> str | None:
    if not str(type(value).__module__).startswith("scipy.stats."):
        return None
    family = getattr(value, "dist", value)
    name = f"scipy.stats.{getattr(family, 'name', None)}"
    return name if type(_loaded(name)) is type(family) else None
