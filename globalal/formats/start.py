"""The keyword `start`: a point to go on from, matched to a model's variables by their names."""

import contextlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from globalal.errors import InputError
from globalal.formats.text import read_text
from globalal.model import ops
from globalal.model.expression import Symbolic
from globalal.model.model import Model
from globalal.model.operands import nodes_of, numbers_of
from globalal.model.variant import same_model


def started_at(model: Any, start: Any) -> Any:
    """The model with this start. Variables that `start` does not name keep their own."""
    if start is None:
        return model
    if not isinstance(model, Model):
        raise InputError("start applies only to a globalal.Model; globalal.minimize takes x0")
    point = np.array(model._start)
    for key, value in _values(model, start).items():
        indices, role = _indices(model, key), f"the start of {key!r:.60}"
        if not np.isfinite(numbers := numbers_of(value, role)).all():
            raise InputError(f"{role} must be finite")
        try:
            point[indices] = np.broadcast_to(numbers, indices.shape)
        except ValueError:
            raise InputError(f"{role} has the shape {numbers.shape}, not {indices.shape}") from None
    started = same_model(model)
    started._start = np.clip(point, model._variables.lower, model._variables.upper).tolist()
    return started


def _values(model: Model, start: Any) -> Mapping[Any, Any]:
    if isinstance(start, str | os.PathLike):
        start = _read(Path(start))
        if "variable_names" in start and "x" in start:
            return _shared(model, start["variable_names"], start["x"])
    if isinstance(start, Mapping):
        return start
    return _shared(model, start._model.variable_names, start.x)


def _shared(model: Model, names: Any, x: Any) -> dict[str, Any]:
    """An earlier result may have no point, or be of a model with more variables."""
    if x is None:
        return {}
    known = set(model.variable_names)
    try:
        values = {name: value for name, value in zip(names, x, strict=False) if name in known}
    except TypeError:
        raise InputError("the start's x and variable_names must be lists") from None
    if not values:
        raise InputError("the start is a result of a model that has none of this one's variables")
    return values


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the start {path} is not JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(
            f"the start {path} must be what solve --json prints, or an object of names and values"
        )
    return document


def _indices(model: Model, key: Any) -> np.ndarray:
    table, graph = model._variables, model._graph
    if isinstance(key, Symbolic):
        nodes = np.asarray(nodes_of(graph, key))
        if any(node < 0 or graph.op[node] != ops.VARIABLE for node in nodes.flat):
            raise InputError(f"a start can be given for variables only, not for {key!r:.60}")
        return np.array([graph.value[node] for node in nodes.flat], int).reshape(nodes.shape)
    if key in table.blocks:
        first, shape = table.blocks[key]
        return first + np.arange(np.prod(shape, dtype=int)).reshape(shape)
    block, _, position = str(key).removesuffix("]").rpartition("[")
    if block in table.blocks:
        first, shape = table.blocks[block]
        with contextlib.suppress(ValueError):
            return np.array(first + np.ravel_multi_index(tuple(map(int, position.split(","))), shape))
    raise InputError(f"the start names {key!r:.60}, which is no variable of the model{table.hint(key)}")
