"""What `--json` prints."""

import dataclasses
import json
import math
from typing import Any


def result_json(result: Any, saved: Any, saved_bound: Any = None) -> str:
    fields, model = public_fields(result, saved), result._model
    fields["bound_certificate"] = None if result.bound_certificate is None else saved_bound
    fields |= {"gap": result.gap, "absolute_gap": result.absolute_gap, "margins": result.margins}
    fields["minima"] = [
        {"objective": each.objective, "hits": each.hits, "x": each.x} for each in result.minima
    ]
    fields["history"] = [_without_point(record) for record in result.history]
    names = {"variable_names": model.variable_names, "constraint_names": model.constraint_names}
    return strict_json(fields | names)


def public_fields(outcome: Any, saved: Any) -> dict[str, Any]:
    """The fields of a result or an explanation, with the certificate's path in place of the certificate."""
    return _public(outcome) | {"certificate": None if outcome.certificate is None else saved}


def strict_json(value: Any) -> str:
    """JSON has no infinity and no NaN, so they become null."""
    return json.dumps(_plain(value), allow_nan=False)


def _public(record: Any) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(record) if not field.name.startswith("_")]
    return {name: getattr(record, name) for name in names}


def _without_point(record: Any) -> dict[str, Any]:
    return {name: value for name, value in _public(record).items() if name != "x"}


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if dataclasses.is_dataclass(value):
        value = _public(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
