"""Ask the caller's `check_write` about a write whose outcome is unknown."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import httpx

from .._classifying.classify import ERROR
from .._classifying.writes import Answer, clear_flag
from .._errors.base import Error
from .._errors.codes import bad_type
from .call import Call


async def check_write(call: Call, check: Callable[[Error], object], error: Error) -> httpx.Response | None:
    """The write's result, or `None` if it did not land. Either way the call's last attempt is in doubt no more."""
    library = call.settings.library
    call.flag(error)
    try:
        found: object = await call.io.call(check, error)
    except Exception as exc:
        if isinstance(exc, Error):
            call.flag(exc)  # whatever went wrong with the check, the write's outcome is still unknown
        raise exc from exc.__cause__ or error
    if found is not None and not isinstance(found, library.Response):
        raise bad_type(f"check_write must return a response or None, not {found!r}") from error
    answer: Answer = "turned_away" if found is None else "accepted"
    call.writes[-1] = dataclasses.replace(call.writes[-1], reach="answered", answer=answer)
    if found is None:
        clear_flag(error)
        return None
    await call.io.read(found)
    found.stream = library.ByteStream(found.content)
    found.extensions.pop(ERROR, None)
    return found
