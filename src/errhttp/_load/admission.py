"""Admission: let no more requests into a connection pool than it can serve at once.

httpcore scans all waiting requests whenever one arrives or finishes, so a long queue inside its pool takes quadratic
time. errhttp therefore queues requests itself. Each pool has a `Gate` with one slot per connection, and each HTTP/2
origin has a gate with one slot per stream. A request takes a `Permit` for a slot before it is sent, and releases the
permit when its response is closed. Origins share a pool's slots fairly. A call made inside another call goes to the
front of the queue, because the outer call cannot finish without it. A transport in which no single pool is found has no
queue.
"""

from __future__ import annotations

import math
import sys
import time
import weakref
from contextvars import ContextVar
from typing import Any, cast

import anyio
import httpx

from .._classifying.libraries import library_of
from .._wire import clock, internals
from .._wire.io import IO, BlockingIO, Transport
from .._wire.library import origin_of
from .._wire.pools import pools_in
from .gate import Gate, Permit

_MAX_STREAMS = 100  # httpcore opens one HTTP/2 connection per origin, with at most this many streams
_MIN_SIZE_FOR_SPARE = 20  # a smaller pool does not reserve a connection for nested calls
_MAX_NESTING = 6  # the number of outer calls that are tracked
_HTTP2_CHECK_INTERVAL = 0.05  # seconds

_TOO_LATE = "the deadline passed while the call waited for a connection from the pool of {}"
_STALLED = (
    "no connection came free in the pool of {}: close the responses that you stream,"
    " or else raise limits.max_connections or the pool timeout"
)


class Admission:
    """The gates of one pool: one for its connections, and one for the streams of each HTTP/2 origin."""

    def __init__(self, pool: Any, size: int, has_http2: bool) -> None:
        self.connections = Gate(size, self._count_busy)
        self._pool, self._has_http2 = weakref.ref(pool), has_http2
        self._streams: dict[str, Gate] = {}
        self._checked_at = -math.inf
        # Only httpcore's async pool assigns one idle connection to several requests. httpcore2 reserves it for one
        # request, and a thread starts to use its connection immediately.
        may_collide = type(pool).__module__ == "httpcore" and hasattr(pool, "handle_async_request")
        self._serial_gate = Gate(1) if may_collide else None

    def try_enter(self, request: httpx.Request, permit: Permit) -> bool:
        """Take a slot if one is free now, and return whether one was taken."""
        permit.origin = origin_of(request.url)
        gate = permit.gate = self._gate_for(permit.origin)
        permit.leaves_spare &= gate.size >= _MIN_SIZE_FOR_SPARE
        return gate.try_enter(permit)

    async def enter(self, io: IO, request: httpx.Request, permit: Permit, deadline: float) -> bool:
        """Wait for a slot. Return false at the deadline, or if no slot is in use for the `pool` timeout."""

        def is_at_wrong_gate() -> bool:
            return self._gate_for(permit.origin) is not permit.gate

        timeout = request.extensions.get("timeout", {}).get("pool")
        while not self.try_enter(request, permit):
            gate = cast("Gate", permit.gate)
            # httpcore does not apply the pool timeout to the wait for an HTTP/2 stream.
            permit.stall_timeout = timeout if timeout is not None and gate is self.connections else math.inf
            if await gate.enter(io, permit, deadline, should_stop=is_at_wrong_gate):
                if self._serial_gate is not None and gate is self.connections and self._has_idle():
                    await self._enter_serially(io, self._serial_gate, permit)
                break
            if not is_at_wrong_gate():
                return False
        return True

    async def _enter_serially(self, io: IO, serial_gate: Gate, permit: Permit) -> None:
        """Let tasks that were admitted together proceed one at a time, while the pool has an idle connection.

        Otherwise httpcore assigns that connection to all of them, and must then reassign all but one, repeatedly.
        """
        try:
            with Permit(permit.rank) as turn:
                if await serial_gate.enter(io, turn, math.inf, should_stop=lambda: not self._has_idle()):
                    await anyio.lowlevel.checkpoint()
                    if not self._has_idle():
                        serial_gate.wake_all()
        except BaseException:
            permit.release()
            raise

    def _count_busy(self) -> int:
        return sum(not one.is_idle() for one in getattr(self._pool(), "connections", ()))

    def _has_idle(self) -> bool:
        return any(one.is_idle() for one in getattr(self._pool(), "connections", ()))

    async def reenter(self, io: IO, request: httpx.Request, permit: Permit, deadline: float) -> None:
        """Wait again if the permit's slot was reclaimed. Raise `PoolTimeout` if the permit has no slot."""
        while permit.is_reclaimed:
            permit.is_reclaimed, permit.waited = False, 0
            await self.enter(io, request, permit, deadline)
        if not permit.is_held:
            message = _TOO_LATE if clock.now() >= deadline else _STALLED
            raise library_of(request).PoolTimeout(message.format(self.connections.size))

    def _gate_for(self, origin: str) -> Gate:
        if not self._has_http2:
            return self.connections
        if time.monotonic() - self._checked_at > _HTTP2_CHECK_INTERVAL:
            self._update_http2_origins()
        return self._streams.get(origin, self.connections)

    def _update_http2_origins(self) -> None:
        """Give each HTTP/2 origin its own gate. Until an origin is connected, its calls use the connection gate."""
        pool, known, self._checked_at = self._pool(), self._streams, time.monotonic()
        found = internals.http2_origins(pool) if pool else set()
        in_use = {origin for origin, gate in known.items() if gate.held or gate.waiters}
        self._streams = {origin: known.get(origin) or Gate(_MAX_STREAMS) for origin in found | in_use}
        if new := found - known.keys():
            self.connections.wake_all()
            for permit in self.connections.held.copy():
                if permit.origin in new:
                    self.connections.free_slot(permit)


_by_pool: weakref.WeakKeyDictionary[object, Admission | None] = weakref.WeakKeyDictionary()


def admission_to(io: IO, transport: Transport) -> Admission | None:
    """Return the `Admission` that all clients of the transport's pool share, or `None` if no limit is known."""
    pools = pools_in(transport, is_sync=isinstance(io, BlockingIO))
    if len(pools) != 1:  # with several pools, it is not known which one a request will use
        return None
    (pool,) = pools
    try:
        return _by_pool[pool]
    except KeyError:
        size, has_http2 = internals.pool_settings(pool)
    return _by_pool.setdefault(pool, Admission(pool, size, has_http2) if 0 < size < sys.maxsize else None)


# The permit of the most recent call in this context, preceded by the permits of the calls that enclose it.
_permits: ContextVar[tuple[Permit, ...]] = ContextVar("errhttp_permits", default=())


def new_permit(started: float, *, may_stay_open: bool) -> Permit:
    """Create a call's permit. The call is nested if it is made in another's auth, hook or `stream` block.

    The outer call cannot finish before the nested one, so nested calls are admitted first. For the same reason, calls
    whose response may stay open leave one connection free.
    """
    outer = [held for held in _permits.get()[-_MAX_NESTING:] if held.is_held]
    permit = Permit((-len(outer), started), may_stay_open and not outer, is_idle=True, is_nested=bool(outer))
    for held in outer:
        held.inner = permit
        held.reclaim()  # the outer call does not need its slot while its auth flow waits for this call
    _permits.set((*outer, permit))
    return permit
