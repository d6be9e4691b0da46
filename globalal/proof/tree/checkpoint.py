"""The file from which an unfinished proof goes on. docs/certificate/checkpoint.md gives its format.

It only ever grows, so that a kill can damage nothing but its tail, which the next run drops.
"""

import hashlib
import json
import math
import os
import shutil
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from globalal.answer.incumbent import Incumbent
from globalal.certificate.writer import replacing
from globalal.errors import InputError
from globalal.model.problem import Problem
from globalal.model.scaling import Scaling, scaling_of
from globalal.options import Options
from globalal.proof.lifting.lift import Lifting
from globalal.proof.tree.box import ROOT
from globalal.proof.tree.journal import NO_CHILD, FinishedBox, Journal, packed_steps

_MAGIC = b"globalal-checkpoint "
_FIRST_LINES = [_MAGIC + b"%d\n" % version for version in (1, 2)]
_HEADER, _ROOT_BOX, _FINISHED, _FINISHED_IN_VERSION_1, _STATE = b"H", b"B", b"F", b"R", b"S"
_LIFTING = b"L"
_FRAME = struct.Struct("<cII")  # kind, length, CRC-32 of the payload
_FIELDS, _FIELDS_IN_VERSION_1 = struct.Struct("<qqqdddq"), struct.Struct("<qqqdd")


@dataclass
class Saved:
    """What a checkpoint holds. Its finished boxes go straight into `journal`."""

    lifting: Lifting
    journal: Journal = field(default_factory=Journal)
    root_box: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    state: dict[str, Any] = field(default_factory=dict)


class Checkpoint:
    """Opens the file that `options` name, if it exists, and appends to it."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._path = Path(options.checkpoint or options.resume)
        self._identity = {
            "model": _digest(scaling_of(problem).original),
            "scaling": scaling_of(problem).document(),
            "gap": options.gap,
            "feasibility_tolerance": options.feasibility_tolerance,
        }
        self._variable_count = self._entry_count = problem.n
        self.saved: Saved | None = None
        source = Path(options.resume or self._path)
        if options.resume is None and (not source.exists() or source.stat().st_size == 0):
            return
        try:
            with open(source, "rb") as file:
                self.saved, intact = self._read(file, source)
                if not (self._path.exists() and self._path.samefile(source)):
                    file.seek(0)
                    with replacing(self._path) as copy:
                        shutil.copyfileobj(file, copy)
            with open(self._path, "r+b") as copy:
                copy.truncate(intact)
                copy.write(_FIRST_LINES[-1])  # which allows all that the earlier version does
        except OSError as error:
            raise InputError(f"cannot use the checkpoint {error.filename}: {error.strerror}") from None

    def start(self, lifting: Lifting) -> None:
        self._entry_count = len(lifting.entries)
        with replacing(self._path) as file:
            file.write(_FIRST_LINES[-1])
            file.write(
                _frame(_HEADER, json.dumps({**self._identity, "lifting": lifting.document()}).encode())
            )

    def extend(self, lifting: Lifting) -> None:
        """Save the lifting again if the header does not say all of it. That counts from the next state on."""
        if len(lifting.entries) > self._entry_count or lifting.unrelaxed:
            with open(self._path, "ab") as file:
                file.write(
                    _frame(
                        _LIFTING, json.dumps([lifting.document(), lifting.unrelaxed, lifting.idle]).encode()
                    )
                )

    def append(
        self, finished: list[FinishedBox], root_box: np.ndarray | None, incumbent: Incumbent, bound: float
    ) -> None:
        """Add finished boxes. `root_box` is given once: the root's box after its steps."""
        state = {
            "x": None if incumbent.x is None else incumbent.x.tolist(),
            "cutoff": incumbent.cutoff if math.isfinite(incumbent.cutoff) else None,
            "bound": bound if math.isfinite(bound) else None,
        }
        with open(self._path, "ab") as file:
            if root_box is not None:
                file.write(_frame(_ROOT_BOX, root_box.astype("<f8").tobytes()))
            for box in finished:
                file.write(_frame(_FINISHED, _FIELDS.pack(*box[:-1]) + box.packed_steps))
            file.write(_frame(_STATE, json.dumps(state).encode()))

    def _read(self, file: BinaryIO, path: Path) -> tuple[Saved, int]:
        """The contents up to the last whole state, and their length in bytes."""
        first_line = file.readline(64)
        if not first_line.startswith(_MAGIC):
            raise InputError(f"{path} is not a globalal checkpoint")
        if first_line not in _FIRST_LINES:
            raise InputError(
                f"{path} is a checkpoint of a newer format than version {len(_FIRST_LINES)}; upgrade globalal"
            )
        frames = _frames(file, path)
        kind, payload = next(frames, (b"", b""))
        if kind != _HEADER:
            raise InputError(f"the checkpoint {path} is damaged: it has no header")
        header = json.loads(payload)
        if header["model"] != self._identity["model"]:
            raise InputError(f"the checkpoint {path} belongs to another model")
        for name in ("gap", "feasibility_tolerance"):
            if header[name] != self._identity[name]:
                raise InputError(
                    f"the checkpoint {path} was made with {name}={header[name]}; use the same value"
                )

        saved, intact = Saved(Lifting.from_document(header["lifting"], self._variable_count)), file.tell()
        batch, lifting, self._entry_count = [], saved.lifting, len(saved.lifting.entries)
        for kind, payload in frames:
            if kind == _ROOT_BOX:
                saved.root_box = np.frombuffer(payload, "<f8").reshape(-1, 2).astype(float)
            elif kind == _LIFTING:
                document, unrelaxed, idle = json.loads(payload)
                lifting = replace(
                    Lifting.from_document(document, self._variable_count),
                    unrelaxed=tuple(unrelaxed),
                    idle=idle,
                )
            elif kind == _FINISHED:
                batch.append(FinishedBox._make((*_FIELDS.unpack_from(payload), payload[_FIELDS.size :])))
            elif kind == _FINISHED_IN_VERSION_1:
                batch.append(_from_version_1(payload, saved.root_box.item(saved.lifting.objective, 0)))
            else:
                saved.journal.extend(batch)
                saved.lifting = lifting
                saved.state, batch, intact = json.loads(payload), [], file.tell()
        return saved, intact


def as_saved(scaling: Scaling, options: Options) -> Scaling:
    """The scaling that a checkpoint's steps are in, if there is one to go on from. Version 1 has none."""
    path = Path(options.resume or options.checkpoint)
    try:
        with open(path, "rb") as file:
            is_checkpoint = file.readline(64).startswith(_MAGIC)
            header = json.loads(next(_frames(file, path))[1]) if is_checkpoint else {}
    except (OSError, StopIteration, ValueError):
        return scaling  # `Checkpoint` says what is wrong
    if header.get("model") != _digest(scaling.original):
        return scaling
    saved = header.get("scaling") or Scaling.none(scaling.original).document()
    size = math.ldexp(scaling.objective_size, scaling.objective - saved["objective"])
    variables, constraints = (np.array(saved[key], np.int64) for key in ("variables", "constraints"))
    variation = scaling.objective_variation
    return Scaling(scaling.original, variables, constraints, saved["objective"], size, variation)


def _from_version_1(payload: bytes, root_bound: float) -> FinishedBox:
    """Such a box has no bound of its own, and its steps end with its leaf or split."""
    number, child, term, value, estimate = _FIELDS_IN_VERSION_1.unpack_from(payload)
    steps = b"".join(zlib.decompress(payload[_FIELDS_IN_VERSION_1.size :]).splitlines(keepends=True)[:-1])
    bound = math.inf if child == NO_CHILD else root_bound if number == ROOT else -math.inf
    return FinishedBox(number, child, term, value, estimate, bound, len(steps), packed_steps(steps))


def _frame(kind: bytes, payload: bytes) -> bytes:
    return _FRAME.pack(kind, len(payload), zlib.crc32(kind + payload)) + payload


def _frames(file: BinaryIO, path: Path) -> Iterator[tuple[bytes, bytes]]:
    """The frames up to a torn tail. Damage anywhere else is an error."""
    size = os.fstat(file.fileno()).st_size
    while len(head := file.read(_FRAME.size)) == _FRAME.size:
        kind, length, checksum = _FRAME.unpack(head)
        if file.tell() + length > size or not any(head):
            return
        payload = file.read(length)
        if zlib.crc32(kind + payload) != checksum:
            raise InputError(f"the checkpoint {path} is damaged before byte {file.tell()}")
        yield kind, payload


def _digest(problem: Problem) -> str:
    """Identifies the model, without its names."""
    document = problem.document()
    for key in ("variables", "constraints"):
        document[key] = [entry[1:] for entry in document[key]]
    del document["name"]
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
