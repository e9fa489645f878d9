"""Store an error on the response or the exception that it describes, so that later code can find it there.

The error also refers to its response and its cause, which makes a reference cycle. A cycle would keep the request's
body in memory until the garbage collector runs, so `break_cycles` replaces these references when a call ends.
"""

from __future__ import annotations

import contextlib
import copy
import weakref
from typing import Any

from .._errors.base import Error
from .failures import attribute

ERROR = "errhttp"  # the response extension that holds the response's error

# The extension that holds the error in a stream's first event, when that event was passed on to the caller. It is set
# on the request too, because some SDKs keep only the request. There, `None` means that errhttp checks the first event,
# so any error that the SDK raises came from a later one.
STREAM_ERROR = "errhttp_stream_error"

_ATTACHED = "_errhttp_error"


def attach(exc: BaseException, error: Error) -> None:
    """Store an error on an exception that must propagate unchanged, so that `from_exception` can find it."""
    if exc is not error:
        with contextlib.suppress(AttributeError):  # The exception may be a frozen dataclass.
            setattr(exc, _ATTACHED, error)


def attached(exc: BaseException | None) -> Error | None:
    error = exc if isinstance(exc, Error) else attribute(exc, _ATTACHED)
    if isinstance(error, _WeakError):
        return error.get(exc)
    return error if isinstance(error, Error) else None


def break_cycles(error: Error) -> None:
    """Make the error's response and cause refer to it weakly. Call this once the error will not change any more."""
    response, cause = error.response, error.__cause__
    if response is not None and response.extensions.get(ERROR) is error:
        response.extensions = _Extensions(response, _WeakError(error, "response"))
    if cause is not None and vars(cause).get(_ATTACHED) is error:
        vars(cause)[_ATTACHED] = _WeakError(error, "__cause__")


class _WeakError:
    """A weak reference to an error, which is rebuilt from a copy if it is needed after it was freed."""

    def __init__(self, error: Error, owner_attribute: str) -> None:
        self._error, self._owner_attribute = weakref.ref(error), owner_attribute
        self.copy = copy.copy(error)
        setattr(self.copy, owner_attribute, None)

    def get(self, owner: object) -> Error:
        error = self._error()
        if error is None:
            error = copy.copy(self.copy)
            setattr(error, self._owner_attribute, owner)
            self._error = weakref.ref(error)
        return error

    def __reduce__(self) -> tuple[object, ...]:
        return self.copy.__reduce__()


class _Extensions(dict[str, Any]):
    """A response's extensions. Looking up `ERROR` gives the full error; iterating gives its copy with no response."""

    def __init__(self, response: Any, error: _WeakError) -> None:
        super().__init__({**response.extensions, ERROR: error.copy})
        self._response, self._error = weakref.ref(response), error

    def __getitem__(self, name: str) -> Any:
        value = super().__getitem__(name)
        return self._error.get(self._response()) if value is self._error.copy else value

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401

    def __reduce__(self) -> tuple[object, ...]:
        return dict, (dict(self),)
