"""The file from which an unfinished proof goes on. docs/long-proofs.md gives its format.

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
from dataclasses import dataclass, field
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
from globalal.proof.tree.journal import ROOT, Journal, Record
from globalal.proof.tree.node import Node, Split

_MAGIC = b"globalal-checkpoint "
_VERSION = 1
_HEADER, _ROOT_BOX, _RECORD, _STATE = b"H", b"B", b"R", b"S"
_FRAME = struct.Struct("<cII")  # kind, length, CRC-32 of the payload
_RECORD_FIELDS = struct.Struct("<qqqdd")


@dataclass
class Saved:
    """What a checkpoint holds. Its records go straight into `journal`."""

    lifting: Lifting
    journal: Journal = field(default_factory=Journal)
    open: list[Node] | None = None  # None if not even the root is done
    state: dict[str, Any] = field(default_factory=dict)
    last_number: int = ROOT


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
        self._variable_count = problem.n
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
            os.truncate(self._path, intact)
        except OSError as error:
            raise InputError(f"cannot use the checkpoint {error.filename}: {error.strerror}") from None

    def start(self, lifting: Lifting) -> None:
        with replacing(self._path) as file:
            file.write(_MAGIC + b"%d\n" % _VERSION)
            file.write(
                _frame(_HEADER, json.dumps({**self._identity, "lifting": lifting.document()}).encode())
            )

    def append(
        self, records: list[Record], root_box: np.ndarray | None, incumbent: Incumbent, bound: float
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
            for entry in records:
                file.write(_frame(_RECORD, _RECORD_FIELDS.pack(*entry[:-1]) + entry.packed_steps))
            file.write(_frame(_STATE, json.dumps(state).encode()))

    def _read(self, file: BinaryIO, path: Path) -> tuple[Saved, int]:
        """The contents up to the last whole state, and their length in bytes."""
        first_line = file.readline(64)
        if not first_line.startswith(_MAGIC):
            raise InputError(f"{path} is not a globalal checkpoint")
        if first_line != _MAGIC + b"%d\n" % _VERSION:
            raise InputError(
                f"{path} is a checkpoint of a newer format than version {_VERSION}; upgrade globalal"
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
        root_box, batch, paths = np.empty((0, 2)), [], _Paths()
        for kind, payload in frames:
            if kind == _ROOT_BOX:
                root_box = np.frombuffer(payload, "<f8").reshape(-1, 2).astype(float)
            elif kind == _RECORD:
                batch.append(
                    Record._make((*_RECORD_FIELDS.unpack_from(payload), payload[_RECORD_FIELDS.size :]))
                )
            else:
                saved.journal.extend(batch)
                for entry in batch:
                    paths.add(entry)
                    saved.last_number = max(saved.last_number, entry.child)
                saved.state, batch, intact = json.loads(payload), [], file.tell()
        if len(saved.journal):
            saved.open = paths.nodes(root_box)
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
    return Scaling(scaling.original, variables, constraints, saved["objective"], size)


class _Paths:
    """The open boxes, each as the chain of splits that leads to it."""

    def __init__(self) -> None:
        self._open: dict[int, Any] = {ROOT: None}

    def add(self, entry: Record) -> None:
        parent = self._open.pop(entry.number)
        if entry.child >= 0:
            for number in (entry.child, entry.child + 1):
                self._open[number] = (parent, number, Split(entry.term, entry.value), entry.estimate)

    def nodes(self, root_box: np.ndarray) -> list[Node]:
        """Each box is the root's, cut by its splits: wider than it was, which is always sound."""
        nodes = []
        for number, link in self._open.items():
            estimate, splits = link[3], []
            while link is not None:
                link, half, split, _ = link
                splits.append((split, half % 2))
            nodes.append(Node(number, root_box, tuple(splits), estimate=estimate, depth=len(splits)))
        return nodes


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
