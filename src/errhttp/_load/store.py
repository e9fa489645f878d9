"""Update the budget, pacing and rate-limit records atomically, in memory or in Redis.

An update is a `Step`: a pure function of a record's value and the time. `Store` applies it under a lock.

`RedisStore` shares the records between processes. It reads the record and Redis's time, applies the same step, and
writes the result with compare-and-swap. A background thread sends the commands. This keeps event loops unblocked, lets
a call stop waiting when Redis is slow, and combines the pending updates of a record into one write. While Redis is
unavailable, updates are applied to the process's own copy. A `Table` holds the objects that own a client's records.

The field names of `Budget`, `Pace` and `SendLog` are the stored format. Change `PREFIX` whenever they change. After
`PREFIX`, every key starts with "pace:" or "budget:", because users restrict their ACLs to those two.
"""

from __future__ import annotations

import asyncio
import concurrent.futures
import contextlib
import dataclasses
import inspect
import json
import logging
import math
import os
import threading
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar, cast

from .._errors.base import blend
from .._errors.codes import UsageError, bad_type, bad_value
from .._wire import clock
from .._wire.io import IO
from .gate import wakeup_for

MAX_KEPT = 1024  # a client's limit on budgets, on paced queues, and on the endpoints of each queue
PREFIX = "errhttp:v2:"
TIMEOUT = 0.5  # seconds without a reply after which Redis counts as down
PATIENT_TIMEOUT = 3.0  # the same, for a store that `is_patient`
_MAX_TTL = 32 * 86400.0  # seconds; longer than any window of a declared limit
_EXTRA_TTL = 30.0  # seconds for which a record is kept after it stops having any effect
_PROBE_INTERVAL = 1.0  # seconds between connection checks while Redis is down
_IDLE_TIMEOUT = 1.0  # seconds without work after which the thread exits

_log = logging.getLogger("errhttp")

# If the key holds ARGV[1], set it to ARGV[2] with a TTL of ARGV[3] ms. Return Redis's time and the previous value.
_SWAP = """
local held = redis.call('GET', KEYS[1]) or ''
if held == ARGV[1] and ARGV[2] ~= '' then redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end
local time = redis.call('TIME')
return {time[1], time[2], held}
"""


S = TypeVar("S")  # a frozen dataclass with defaults, whose `busy_until` says when it stops having any effect
T = TypeVar("T")
E = TypeVar("E", bound="Entry")

Step = Callable[[S, float], tuple[S, T]]  # takes a value and the time; returns the new value and a result


@dataclasses.dataclass
class Record(Generic[S]):
    """The latest known `value` of a record. Its times use the store's clock, which is `ahead` seconds ahead of ours."""

    name: str
    value: S
    ahead: float = 0.0

    def now(self) -> float:
        return clock.now() + self.ahead


class Store:
    """Keeps each record in memory."""

    is_shared = False
    # A declared limit sets this to wait longer for a slow Redis. Without Redis, each process would allow the whole
    # limit, so together they would exceed it.
    is_patient = False

    def __init__(self) -> None:
        # This also guards the client's tables of budgets and queues. It is reentrant, because a finalizer may end a
        # call while the lock is held.
        self.lock = threading.RLock()
        self.client_id = int.from_bytes(os.urandom(6), "big")

    def apply(self, record: Record[S], step: Step[S, T]) -> T:
        """Apply a step to this process's copy of the record."""
        with self.lock:
            record.value, answer = step(record.value, record.now())
        return answer

    async def ask(self, io: IO, record: Record[S], step: Step[S, T]) -> T:
        """Apply a step to the stored record, and return its result."""
        return self.apply(record, step)

    async def tell(self, io: IO, record: Record[S], step: Step[S, None]) -> None:
        """Apply a step to the stored record. The update may complete after this returns."""
        self.apply(record, step)

    def post(self, record: Record[S], step: Step[S, None]) -> None:
        """Queue a step for Redis without waiting. The step is given the time of this call, even if it runs later.

        Without Redis this does nothing, because the caller keeps its own copy of the record.
        """


class Entry(Protocol):
    """What a `Table` holds."""

    members: set[object]  # the requests that use the entry

    def has_effect(self) -> bool:
        """Whether it must be kept even if it has no members."""


class Table(OrderedDict[str, E]):
    """One client's budgets, paced queues or declared limits, by name. The one joined longest ago comes first."""

    def __init__(self, store: Store, create: Callable[[Store, str], E], max_size: float = MAX_KEPT) -> None:
        super().__init__()
        self.store, self._create, self._max_size = store, create, max_size

    def join(self, name: str, member: object) -> E:
        """Add a member to an entry, which is created if necessary."""
        with self.store.lock:
            entry = self[name] = self.get(name) or self._create(self.store, name)
            entry.members.add(member)
            self.move_to_end(name)
            if len(self) > self._max_size:
                self.popitem(last=False)
            return entry

    def drop_unused(self) -> None:
        """Drop the oldest entries, up to the first that is still needed."""
        with self.store.lock:
            while (oldest := next(iter(self.values()), None)) and not (oldest.members or oldest.has_effect()):
                self.popitem(last=False)


class Redis(Protocol):
    """The part of a redis-py client that errhttp uses."""

    def execute_command(self, *args: Any, **options: Any) -> Any: ...


class NeedsAsyncio(Exception):
    """An async Redis client was given to a client that runs on threads or trio."""


class LoopEnded(Exception):
    """The event loop of an async Redis client has stopped, so the command cannot complete."""


class RedisLink:
    """Sends commands and blocks for the reply. An async client's commands run on `loop`, which owns its connections."""

    def __init__(self, redis: Redis) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        self._redis, self.is_async = redis, inspect.iscoroutinefunction(redis.execute_command)

    def swap(self, name: str, expected: str = "", new: str = "", ttl: float = 0) -> tuple[float, str]:
        """Store `new` for `ttl` seconds if the key holds `expected`. Return Redis's time and the previous value."""
        command = "EVAL", _SWAP, 1, PREFIX + name, expected, new, math.ceil(min(ttl, _MAX_TTL) * 1000)
        seconds, micros, held = self._on_loop(command) if self.is_async else self._redis.execute_command(*command)
        text = held.decode(errors="replace") if isinstance(held, bytes) else held
        return int(seconds) + int(micros) / 1e6, text

    def _on_loop(self, command: tuple[object, ...]) -> Any:
        loop = self.loop
        if loop is None:
            raise NeedsAsyncio
        done: concurrent.futures.Future[asyncio.Task[Any]] = concurrent.futures.Future()

        # Create the coroutine on the loop, so that it is not left unawaited if the loop stops first.
        def start() -> None:
            loop.create_task(self._redis.execute_command(*command)).add_done_callback(done.set_result)

        with contextlib.suppress(RuntimeError):  # the loop is closed
            loop.call_soon_threadsafe(start)
        while loop.is_running() and not done.done():
            concurrent.futures.wait([done], TIMEOUT / 10)
        if not done.done() or done.result().cancelled():
            raise LoopEnded
        return done.result().result()


@dataclasses.dataclass
class _Task:
    record: Record[Any]
    step: Step[Any, Any]
    on_end: Callable[[], object] = bool
    results: list[Any] = dataclasses.field(default_factory=list)  # has one item once Redis has applied the step
    has_ended: bool = False
    posted_at: float = math.inf  # when `post` queued the step, by our clock; the step is given that time


class RedisStore(Store):
    """Keeps each record in Redis. A thread sends this process's pending updates, and runs while there are any."""

    is_shared = True

    def __init__(self, redis: Redis) -> None:
        super().__init__()
        self._link = RedisLink(redis)
        self._reset()

    def _reset(self) -> None:
        """Start with no thread and no updates. A forked child needs this too, as it inherits locks but not threads."""
        self._changed = threading.Condition()
        self._tasks: defaultdict[str, list[_Task]] = defaultdict(list)  # by the name of their record
        self._is_running = False
        self._busy_since = math.inf
        self._down_since: float | None = None
        self._pid = os.getpid()

    async def ask(self, io: IO, record: Record[S], step: Step[S, T]) -> T:
        wakeup = wakeup_for(io)
        if self._submit(task := _Task(record, step, wakeup.set), may_follow_probe=self.is_patient):
            await wakeup.wait(TIMEOUT / 5)  # this is all the time that a connection check gets
            # Use the thread's measure of how long Redis takes, because the delay may be in our own event loop.
            while not task.has_ended and self._is_up():
                await wakeup.wait(TIMEOUT / 5)
        return cast("T", task.results[0]) if task.results else self.apply(record, step)

    async def tell(self, io: IO, record: Record[S], step: Step[S, None]) -> None:
        # Wait for an async client, because a command that ran after the call could reopen it once it is closed.
        if self._link.is_async:
            await self.ask(io, record, step)
        elif not self._submit(_Task(record, step)):
            self.apply(record, step)

    def post(self, record: Record[S], step: Step[S, None]) -> None:
        if not self._submit(_Task(record, step, posted_at=clock.now())):
            self.apply(record, step)

    def _is_slow(self, share_of_timeout: float = 1) -> bool:
        timeout = PATIENT_TIMEOUT if self.is_patient else TIMEOUT
        return time.monotonic() - self._busy_since > timeout * share_of_timeout

    def _is_up(self) -> bool:
        if self._is_slow():
            self._fall_back("it is slow")
        return self._down_since is None

    def _submit(self, task: _Task, *, may_follow_probe: bool = False) -> bool:
        """Queue a task and return true. If Redis is down, return false, and start a connection check if one is due.

        With `may_follow_probe`, the task is queued behind that check, so that it is shared if Redis has come back.
        """
        with self.lock:
            if self._pid != os.getpid():
                self._reset()
        self._link.loop, is_accepted = clock.asyncio_loop(), self._is_up()
        with self._changed:
            if not self._is_running and (is_accepted or time.monotonic() - (self._down_since or 0) > _PROBE_INTERVAL):
                try:
                    threading.Thread(target=self._work, name="errhttp-redis", daemon=True).start()
                except RuntimeError:  # the interpreter is shutting down, or cannot start more threads
                    return False
                self._is_running, is_accepted = True, is_accepted or may_follow_probe
            if is_accepted:
                self._tasks[task.record.name].append(task)
                self._changed.notify()
        return is_accepted

    def _fall_back(self, reason: str) -> None:
        with self._changed:
            was_up, self._down_since = self._down_since is None, time.monotonic()
        if was_up:
            _log.warning("cannot share state through Redis (%s); using this process's own until it is back", reason)

    def _work(self) -> None:
        if self._down_since is not None:
            self._run_guarded(self._probe)
        while tasks := self._next_tasks():
            for same in tasks.values():
                if self._down_since is None:
                    self._run_guarded(self._commit, same)
                for task in same:
                    task.has_ended = True
                    task.on_end()

    def _next_tasks(self) -> dict[str, list[_Task]]:
        with self._changed:
            if not self._tasks and self._down_since is None:
                self._changed.wait(_IDLE_TIMEOUT)
            tasks, self._tasks = self._tasks, defaultdict(list)
            self._is_running = bool(tasks)
            return tasks

    def _run_guarded(self, action: Callable[..., None], *args: object) -> None:
        self._busy_since = time.monotonic()
        try:
            with contextlib.suppress(LoopEnded):
                action(*args)
        except Exception as exc:
            self._fall_back(type(exc).__name__)  # the message may contain the server's address or a user name
        finally:
            self._busy_since = math.inf

    def _probe(self) -> None:
        # Probe with a write, because a replica or a full server still accepts reads.
        self._link.swap("pace:probe", "", "1", 1)
        if self._is_slow(0.5):
            raise TimeoutError
        self._busy_since, self._down_since = math.inf, None
        _log.info("sharing state through Redis again")

    def _commit(self, tasks: list[_Task]) -> None:
        record, started = tasks[0].record, time.monotonic()
        redis_time, held = self._link.swap(record.name)
        while self._is_up():
            # Redis read its clock at some point during the command, so these are the bounds on how far it is ahead.
            ahead, most_ahead = redis_time - time.monotonic(), redis_time - started
            now = clock.now() + ahead
            value = before = _decoded(held, record)
            results = []
            for task in tasks:
                value, result = task.step(value, min(now, task.posted_at + most_ahead))
                results.append(result)
            if value != before:
                expected, ttl, started = held, max(value.busy_until - now, 0) + _EXTRA_TTL, time.monotonic()
                redis_time, held = self._link.swap(record.name, expected, json.dumps(vars(value)), ttl)
                if held != expected:
                    self._busy_since = time.monotonic()  # another process wrote first, which does not make Redis slow
                    continue
            for task, result in zip(tasks, results, strict=True):
                task.record.ahead, task.record.value = ahead, value
                task.results.append(result)
            return


def _decoded(held: str, record: Record[Any]) -> Any:
    """Parse the stored value. If it is missing or invalid, use the value last read from Redis, or the default."""
    blank = type(record.value)()
    with contextlib.suppress(ValueError, TypeError):
        fields = json.loads(held)
        if isinstance(fields, dict) and all(isinstance(value, int | float | dict) for value in fields.values()):
            return dataclasses.replace(blank, **fields)
    return record.value if record.ahead else blank


Shared = str | Redis


def store_for(shared: Shared | None) -> Store:
    """Return the store that a `shared=` argument names. Nothing connects to Redis yet."""
    if shared is None:
        return Store()
    if isinstance(shared, str):
        return RedisStore(_from_url(shared))
    if isinstance(shared, type) or not callable(getattr(shared, "execute_command", None)):
        raise bad_type(f"shared must be a Redis URL or a Redis client, not {type(shared).__name__}")
    return RedisStore(shared)


def _from_url(url: str) -> Redis:
    try:
        import redis
    except ImportError as missing:
        raise blend(UsageError, ImportError)("shared= needs the redis extra: install errhttp[redis]") from missing
    try:
        client = redis.Redis.from_url(url, socket_timeout=PATIENT_TIMEOUT, socket_connect_timeout=PATIENT_TIMEOUT)
        pool = client.connection_pool
        pool.connection_class(**pool.connection_kwargs)  # this raises if the URL has an unknown option
    except (ValueError, TypeError, redis.RedisError):
        # Neither the URL nor redis-py's message is repeated, since either may hold the password.
        raise bad_value("shared must be a URL such as redis://host:6379/0, rediss://host or unix:///path") from None
    return cast("Redis", client)
