"""Records: bundles of arrays and numbers that kernels receive as one pointer.

A tuple of arrays is copied and reference-counted at every call, which is slow to run and slower to compile.
In a kernel a record's arrays are bare pointers: they have no length, and no negative indices.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, imputils
from numba.core.typing import templates
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from globalal.compiled import Bytes, Floats, Ints

_ELEMENTS: dict[Any, Any] = {Floats: np.float64, Ints: np.int64, Bytes: np.uint8}
_NUMBA_TYPES: dict[Any, Any] = {
    float: types.float64,
    int: types.int64,
    Floats: types.CPointer(types.float64),
    Ints: types.CPointer(types.int64),
    Bytes: types.CPointer(types.uint8),
}


class _RecordType(types.Type):
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.members.items())


class Record:
    """Subclasses annotate their fields as `float`, `int`, `Floats`, `Ints`, `Bytes` or another record.

    Kernels may assign to the numbers and write into the arrays. Only Python may replace an array.
    """

    _fields: ClassVar[dict[str, tuple[int, Any]]]
    _numba_type_: ClassVar[_RecordType]

    def __init_subclass__(cls) -> None:
        kinds = cls.__annotations__
        cls._fields = {name: (slot, kind) for slot, (name, kind) in enumerate(kinds.items())}
        members = {name: _NUMBA_TYPES.get(kind) or kind._numba_type_ for name, kind in kinds.items()}
        cls._numba_type_ = _RecordType(cls.__name__, members)

    def __init__(self, **fields: Any) -> None:
        slots = np.zeros(len(self._fields), np.int64)
        views = {int: slots, float: slots.view(np.float64)}
        self.__dict__.update(_slots=views, _address=slots.ctypes.data)
        self.update(**fields)

    def update(self, **fields: Any) -> None:
        for name, value in fields.items():
            setattr(self, name, value)

    def allocate(self, size: int, names: str) -> None:
        """Give each of the space-separated fields an array of zeros."""
        for name in names.split():
            setattr(self, name, np.zeros(size, _ELEMENTS[self._fields[name][1]]))

    def __setattr__(self, name: str, value: Any) -> None:
        slot, kind = self._fields[name]
        held = self.__dict__
        if kind is int or kind is float:
            held["_slots"][kind][slot] = value
        elif held.get(name) is not value:
            if isinstance(value, Record):
                address = value._address
            else:
                value = np.ascontiguousarray(value, _ELEMENTS[kind])
                address = value.ctypes.data
            held[name], held["_slots"][int][slot] = value, address

    def __getattr__(self, name: str) -> Any:
        slot, kind = self._fields.get(name, (0, None))
        if kind is not int and kind is not float:
            raise AttributeError(name)
        return self._slots[kind].item(slot)


register_model(_RecordType)(models.OpaqueModel)


@unbox(_RecordType)
def _unbox(record_type: _RecordType, record: Any, unboxing: Any) -> NativeValue:
    address = unboxing.pyapi.object_getattr_string(record, "_address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return NativeValue(pointer)


@templates.infer_getattr
class _Members(templates.AttributeTemplate):
    key = _RecordType

    def generic_resolve(self, record_type: _RecordType, name: str) -> Any:  # type: ignore[override]
        return record_type.members.get(name)


def _slot(context: Any, builder: Any, record_type: _RecordType, record: Any, name: str) -> Any:
    slots = builder.bitcast(record, context.get_value_type(record_type.members[name]).as_pointer())
    return builder.gep(slots, [cgutils.intp_t(list(record_type.members).index(name))], inbounds=True)


@imputils.lower_getattr_generic(_RecordType)
def _load(context: Any, builder: Any, record_type: _RecordType, record: Any, name: str) -> Any:
    loaded = builder.load(_slot(context, builder, record_type, record, name))
    if not isinstance(record_type.members[name], types.Number):
        # No kernel replaces an array, so LLVM may keep its address in a register across stores.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
    return loaded


@imputils.lower_setattr_generic(_RecordType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    record_type, given = signature.args
    value = context.cast(builder, arguments[1], given, record_type.members[name])
    builder.store(value, _slot(context, builder, record_type, arguments[0], name))


def _call_address(typing_context: Any, address: Any, request: Any) -> tuple[Any, Callable[..., Any]]:
    """Call the C function `void f(int64)` at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function_type = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), [arguments[1]])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


call_address: Any = intrinsic(_call_address)
