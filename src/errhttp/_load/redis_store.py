"""Keep the records in Redis, so that a fleet shares them.

The rules run here as they do in memory, on the stored record and Redis's time, and the result is
stored only if nobody has changed the record meanwhile. A thread of our own does the talking, so no
event loop is blocked, no call waits long, and steps that are due together take one round trip.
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
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Generic, Protocol

from .._wire import clock
from .._wire.io import IO
from .store import Record, S, Step, Store, T
from .wakeup import asyncio_loop, wakeup_for

PREFIX = "errhttp:v1:"
TIMEOUT = 0.5  # the seconds after which Redis counts as down
_LONGEST_LIFE = 86400.0  # of a key, in seconds

# Store ARGV[2] for ARGV[3] ms if the key holds ARGV[1]. Answer with the time and with what it held.
_SWAP = """
local held = redis.call('GET', KEYS[1]) or ''
if held == ARGV[1] and ARGV[2] ~= '' then redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3]) end
local time = redis.call('TIME')
return {time[1], time[2], held}
"""


class Redis(Protocol):
    """What is needed of a redis-py client."""

    def execute_command(self, *args: Any, **options: Any) -> Any: ...


class NeedsAsyncio(Exception):
    """An async Redis client was given to a client that runs on threads or trio."""


class LoopEnded(Exception):
    """The event loop that an async Redis client was to run on has stopped, and its calls with it."""


class RedisLink:
    """Blocks, so it is for a thread of its own. An async client runs on `loop`, where its connections belong."""

    def __init__(self, redis: Redis) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        self._redis, self.is_async = redis, inspect.iscoroutinefunction(redis.execute_command)

    def swap(self, name: str, expected: str = "", new: str = "", lasts: float = 0) -> tuple[float, str]:
        """Store `new` for `lasts` seconds if the key holds what is `expected`. Return the time, and what it held."""
        command = "EVAL", _SWAP, 1, PREFIX + name, expected, new, math.ceil(min(lasts, _LONGEST_LIFE) * 1000)
        seconds, micros, held = self._on_loop(command) if self.is_async else self._redis.execute_command(*command)
        skipped = clock.now() - time.monotonic()  # 0, except under a test's fake clock
        text = held.decode(errors="replace") if isinstance(held, bytes) else held
        return int(seconds) + int(micros) / 1e6 + skipped, text

    def _on_loop(self, command: tuple[object, ...]) -> Any:
        loop = self.loop
        if loop is None:
            raise NeedsAsyncio
        done: concurrent.futures.Future[asyncio.Task[Any]] = concurrent.futures.Future()

        def start() -> None:  # the coroutine is made here, so that none is left unawaited if the loop stops first
            loop.create_task(self._redis.execute_command(*command)).add_done_callback(done.set_result)

        with contextlib.suppress(RuntimeError):  # it is closed
            loop.call_soon_threadsafe(start)
        while loop.is_running() and not done.done():
            concurrent.futures.wait([done], TIMEOUT / 10)
        if not done.done() or done.result().cancelled():
            raise LoopEnded
        return done.result().result()


_PROBE_EVERY = 1.0  # the seconds between tries while Redis is down
_KEPT_FOR = 30.0  # the seconds for which a record outlives its last effect
_IDLE = 1.0  # the seconds without work after which the thread ends

_log = logging.getLogger("errhttp")


@dataclasses.dataclass
class _Task(Generic[S, T]):
    record: Record[S]
    step: Step[S, T]
    on_end: Callable[[], object] = bool
    answers: list[T] = dataclasses.field(default_factory=list)  # one, if Redis has taken the step
    has_ended: bool = False

    def end(self) -> None:
        self.has_ended = True
        self.on_end()


class RedisStore(Store):
    is_shared = True

    def __init__(self, redis: Redis) -> None:
        super().__init__()
        self._redis = redis
        self._worker = _Worker(RedisLink(redis))

    async def ask(self, io: IO, record: Record[S], step: Step[S, T]) -> T:
        wakeup, worker = wakeup_for(io), self._own_worker()
        task = _Task(record, step, wakeup.set)
        if worker.submit(task):
            # It may be our own event loop that is slow, so the thread's time is what counts.
            while not task.has_ended and worker.is_up():
                await wakeup.wait(TIMEOUT / 5)
        return task.answers[0] if task.answers else self.apply(record, step)

    async def tell(self, io: IO, record: Record[S], step: Step[S, None]) -> None:
        worker = self._own_worker()
        if worker.link.is_async:  # a command that outlived its call could reopen a client that the user has closed
            await self.ask(io, record, step)
        elif not worker.submit(_Task(record, step)):
            self.apply(record, step)

    def _own_worker(self) -> _Worker:
        """A forked process has its parent's locks and none of its threads, so it begins anew."""
        if self._worker.pid != os.getpid():
            self._worker = _Worker(RedisLink(self._redis))
        return self._worker


class _Worker:
    """One process's tasks for Redis, and the thread that runs while there are any."""

    def __init__(self, link: RedisLink) -> None:
        self.pid = os.getpid()
        self.link = link
        self._changed = threading.Condition()
        self._tasks: list[_Task[Any, Any]] = []
        self._is_running = False
        self._busy_since = math.inf
        self._down_since: float | None = None

    def is_up(self) -> bool:
        if time.monotonic() - self._busy_since > TIMEOUT:
            self._fall_back("it is slow")
        return self._down_since is None

    def submit(self, task: _Task[S, T]) -> bool:
        """Hand a task to the thread, unless Redis is down: the thread then looks whether it still is."""
        self.link.loop, is_up = asyncio_loop(), self.is_up()
        with self._changed:
            if not self._is_running and (is_up or time.monotonic() - (self._down_since or 0) > _PROBE_EVERY):
                try:
                    threading.Thread(target=self._work, name="errhttp-redis", daemon=True).start()
                except RuntimeError:  # the interpreter is shutting down, or has no more threads
                    return False
                self._is_running = True
            if is_up:
                self._tasks.append(task)
                self._changed.notify()
        return is_up

    def _fall_back(self, reason: str) -> None:
        with self._changed:
            was_up, self._down_since = self._down_since is None, time.monotonic()
        if was_up:
            _log.warning("cannot share state through Redis (%s); using this process's own until it is back", reason)

    def _work(self) -> None:
        if self._down_since is not None:
            self._attempt(self._probe)
        while tasks := self._next_tasks():
            by_name = defaultdict(list)
            for task in tasks:
                by_name[task.record.name].append(task)
            for same in by_name.values():
                if self._down_since is None:
                    self._attempt(self._commit, same)
                for task in same:
                    task.end()

    def _next_tasks(self) -> list[_Task[Any, Any]]:
        with self._changed:
            if not self._tasks and self._down_since is None:
                self._changed.wait(_IDLE)
            tasks, self._tasks = self._tasks, []
            self._is_running = bool(tasks)
            return tasks

    def _attempt(self, action: Callable[..., None], *args: object) -> None:
        self._busy_since = time.monotonic()
        try:
            with contextlib.suppress(LoopEnded):
                action(*args)
        except Exception as exc:
            self._fall_back(type(exc).__name__)  # its text may hold the server's address or a user name
        finally:
            self._busy_since = math.inf

    def _probe(self) -> None:
        self.link.swap("probe", "", "1", 1)  # a write, which a replica or a full server refuses
        if time.monotonic() - self._busy_since > TIMEOUT / 2:
            raise TimeoutError
        self._busy_since, self._down_since = math.inf, None
        _log.info("sharing state through Redis again")

    def _commit(self, tasks: list[_Task[S, Any]]) -> None:
        record = tasks[0].record
        now, held = self.link.swap(record.name)
        while self.is_up():
            ahead = now - clock.now()
            value = before = _decoded(held, record)
            answers = []
            for task in tasks:
                value, answer = task.step(value, now)
                answers.append(answer)
            if value != before:
                expected, lasts = held, max(value.busy_until - now, 0) + _KEPT_FOR
                now, held = self.link.swap(record.name, expected, json.dumps(vars(value)), lasts)
                if held != expected:
                    continue
            for task, answer in zip(tasks, answers, strict=True):
                task.record.ahead, task.record.value = ahead, value
                task.answers.append(answer)
            return


def _decoded(held: str, record: Record[S]) -> S:
    """The stored value. Where Redis has lost it, that is the one last seen there."""
    blank = type(record.value)()
    with contextlib.suppress(ValueError, TypeError):
        fields = json.loads(held)
        if isinstance(fields, dict) and all(isinstance(value, int | float) for value in fields.values()):
            return dataclasses.replace(blank, **fields)
    return record.value if record.ahead else blank
