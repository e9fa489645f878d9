"""A call: everything that is sent because the user called `send` once, including redirects and auth requests."""

from __future__ import annotations

import contextlib
import functools
import math
import weakref
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import httpx

from .._classifying.writes import GeneratedKey, WriteAttempt, flag
from .._errors.base import Error
from .._errors.records import Attempt
from .._errors.secrets import public_url
from .._errors.text import one_line
from .._wire import clock
from .._wire.auth import RenewableAuth
from .._wire.internals import find_in
from .._wire.io import IO, Transport
from .events import Event, emit
from .rerun import CallRecord, note
from .settings import Settings, options_of

ATTEMPTS = "errhttp_attempts"  # the response extension that holds the number of attempts

AnyClient = httpx.Client | httpx.AsyncClient
# Sends a request as the given call. It returns the response, or raises an exception that has its error attached.
Fetch = Callable[[httpx.Request, "Call"], Awaitable[httpx.Response]]


class HasSettings:
    """The base class of errhttp's `Transport`, by which `inner_settings` recognises one."""

    _settings: Settings


# The values are weak too, because an `on_event` listener may refer to the transport.
_inner: weakref.WeakKeyDictionary[Transport, weakref.ref[Settings] | None] = weakref.WeakKeyDictionary()


def inner_settings(transport: Transport) -> Settings | None:
    """Return the settings of the errhttp `Transport` that this transport is or wraps, if there is exactly one."""
    try:
        settings = _inner[transport]
    except (KeyError, TypeError):
        found = set(find_in(transport, lambda layer: isinstance(layer, HasSettings)))
        settings = weakref.ref(found.pop()._settings) if len(found) == 1 else None
        with contextlib.suppress(TypeError):  # a transport that cannot be hashed is searched each time
            _inner[transport] = settings
    return None if settings is None else settings()


@dataclass(eq=False, slots=True)
class Call:
    client_settings: Settings
    io: IO
    transport_for: Callable[[httpx.URL], Transport]
    streams: bool | None  # whether the caller streams the response; a bare `Transport` cannot know
    client: AnyClient | None = None  # `None` in a bare `Transport`
    raises: bool = False  # tagged errors are raised; otherwise the caller gets what httpx would give it
    follows_redirects: bool = False
    original_origin: str | None = None  # of the first request, if redirects are followed
    is_for_auth: bool = False  # an auth flow made this call, for example to fetch a token

    # These are set for a poll.
    ends_at: float = math.inf  # when the `wait` that it belongs to ends
    is_cross_origin: bool = False  # it goes to another origin than the job's submission, so it gets no credentials
    reclassify: Callable[[Error, bytes], Error | None] | None = None  # tells a failed poll from a failed job

    settings: Settings = field(init=False)  # of the request that is being sent
    target: tuple[str, httpx.URL] | None = None  # the method and URL that the caller gave, before auth and hooks
    auth: RenewableAuth | None = None
    started: float = field(default_factory=clock.now)
    queued: float = 0.0  # the seconds spent waiting for the pace or the pool
    sent: int = 0  # the number of requests so far
    restarts: int = 0  # how often a cut download had to start over
    retried: list[Attempt] = field(default_factory=list)
    keys: list[GeneratedKey] = field(default_factory=list)
    writes: list[WriteAttempt] = field(default_factory=list)  # including an attempt that is under way
    _record: CallRecord | None = None

    def __post_init__(self) -> None:
        self.settings = self.client_settings

    def configure(self, request: httpx.Request, transport: Transport | None = None) -> Settings:
        """Resolve the settings for a request of this call. A redirect may go through another transport."""
        settings = self.client_settings.with_options(options_of(request))
        inner = inner_settings(transport or self.transport_for(request.url))
        self.settings = settings if inner is None else settings.over(inner)
        return self.settings

    def spawner(self) -> Callable[..., Call]:
        """Return a function that makes a new call through the same client, for a poll or an auth request."""
        return functools.partial(Call, self.client_settings, self.io, self.transport_for, client=self.client)

    @property
    def is_sending_for_auth(self) -> bool:
        return self.is_for_auth or (self.auth is not None and self.auth.is_auth_request)

    @property
    def attempts(self) -> int:
        return len(self.retried) + 1

    @property
    def may_resend(self) -> bool:
        """Whether the policy allows all of this call's writes to be sent again."""
        return all(write.may_resend(self.settings.policy.resend_writes) for write in self.writes)

    def add_write(self, write: WriteAttempt) -> None:
        self.writes.append(write)
        self._note()

    def flag(self, error: Error) -> None:
        """Set `may_have_landed` from this call's writes. A failed job leaves no doubt, so it is not flagged."""
        if error.stop_reason != "job_failed":
            flag(error, *self.writes)

    async def emit(
        self,
        kind: Literal["retry", "poll", "give_up"],
        request: httpx.Request,
        attempt: int,
        wait: float | None,
        error: Error | None,
        progress: Any = None,
    ) -> None:
        url, elapsed = one_line(public_url(request.url)), clock.now() - self.started
        event = Event(kind, request.method, url, attempt, wait, elapsed, error, progress)
        await emit(self.io, self.settings.on_event, event)

    async def give_up(self, request: httpx.Request, error: Error) -> None:
        record = self._note()
        record.stop_reason, record.attempts = error.stop_reason, error.attempts
        await self.emit("give_up", request, len(error.attempts), None, error)

    def _note(self) -> CallRecord:
        """Let a surrounding `retry` or tenacity loop know about this call."""
        self._record = self._record or CallRecord(self.writes)
        note(self._record)
        return self._record
