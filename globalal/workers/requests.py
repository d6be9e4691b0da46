"""What travels between a caller and a worker: a pickled call, and its pickled output or error."""

import pickle
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle


@dataclass
class Memory:
    """What a worker keeps between requests."""

    state: Any = None


class CannotTravel(Exception):
    """A call holds something that cannot be rebuilt in another process, such as an open file."""


class WorkerTraceback(Exception):
    """Shows where in a worker an error was raised."""


def pack(call: Callable[[Memory, Any], Any]) -> bytes:
    """A request to run `call(memory, clock)`."""
    try:
        return cloudpickle.dumps(call)
    except Exception as error:
        raise CannotTravel(str(error)) from error


def answer(request: bytes, memory: Memory, clock: Any) -> bytes:
    try:
        try:
            call = pickle.loads(request)
        except Exception as error:
            raise CannotTravel(str(error)) from error
        return cloudpickle.dumps((call(memory, clock), None))
    except BaseException as error:
        trace = "\n" + traceback.format_exc()
        try:
            reply = cloudpickle.dumps((error, trace))
            pickle.loads(reply)
        except Exception:
            reply = pickle.dumps((RuntimeError(f"{type(error).__name__}: {error}"), trace))
        return reply


def unpack(reply: bytes) -> Any:
    """The call's output. Its error is raised again."""
    output, trace = pickle.loads(reply)
    if trace is not None:
        raise output from WorkerTraceback(trace)
    return output
