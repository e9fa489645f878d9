"""Find the connection pools of a transport, and remove the connections that an earlier event loop left in them."""

from __future__ import annotations

import contextlib
from asyncio import AbstractEventLoop
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary, ref

from .clock import asyncio_loop
from .internals import find_in, is_pool

_pools: dict[bool, WeakKeyDictionary[object, set[Any]]] = {False: WeakKeyDictionary(), True: WeakKeyDictionary()}
# The asyncio loop that each pool last ran on, or `None` for trio. It is held weakly, as it may refer to the pool.
_loops: WeakKeyDictionary[object, Callable[[], AbstractEventLoop | None]] = WeakKeyDictionary()


def pools_in(transport: object, *, is_sync: bool) -> set[Any]:
    """Return the sync or the async pools of a transport and of the transports that it wraps."""
    try:
        return _pools[is_sync][transport]
    except (KeyError, TypeError):
        found = set(find_in(transport, is_pool, ("handle_request" if is_sync else "handle_async_request",)))
    with contextlib.suppress(TypeError):  # an unhashable transport is searched on every call
        _pools[is_sync][transport] = found
    return found


async def close_stale_connections(transport: object) -> None:
    """Close the connections that the transport would reuse, if the event loop that opened them has stopped.

    On such a connection, httpcore may write the whole request and only then fail with a `RuntimeError`.
    """
    loop = asyncio_loop()
    reference = ref(loop) if loop else lambda: None
    for pool in pools_in(transport, is_sync=False):
        previous = _loops.setdefault(pool, reference)()
        if previous is not loop and not (previous and previous.is_running()):
            for connection in [one for one in pool.connections if one.is_idle() or one.is_available()]:
                with contextlib.suppress(RuntimeError):  # httpcore marks it as closed before asyncio raises
                    await connection.aclose()
            _loops[pool] = reference
