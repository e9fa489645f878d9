"""`Client` and `AsyncClient`. `errhttp.httpx2` builds its clients on the same base classes."""

from __future__ import annotations

import inspect
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast

import httpx

from .._classifying.failures import from_failure
from .._classifying.libraries import Library, check_library
from .._classifying.rules import Rules
from .._errors.codes import WaitTimeout
from .._load.store import Shared
from .._retrying.events import Listener
from .._retrying.policy import FIELDS, Policy
from .._retrying.settings import make_settings
from .._wire import internals
from .._wire.io import run
from .hooked import AsyncHooked, Hooked, Mounting, SyncHooked
from .waiting import wait

if TYPE_CHECKING:
    import httpx2
    from httpx import URL, AsyncBaseTransport, Auth, BaseTransport, Limits, Proxy, Timeout
    from typing_extensions import Unpack

    from .arguments import Arguments

    Poll = str | httpx.URL | httpx2.URL | httpx.Request | httpx2.Request

R = TypeVar("R")


class _Signature:
    """Lists what `**kwargs` accepts, for `help()` and notebooks. Type checkers use `Arguments` instead."""

    def __get__(self, instance: object, cls: type[_Base]) -> inspect.Signature | None:
        if cls.__init__ is not _Base.__init__:
            return None
        parts = (getattr(cls._library, cls._name), _Base.__init__, Policy)
        every = [one for part in parts for one in inspect.signature(part).parameters.values()]
        return inspect.Signature([one for one in every if one.kind is one.KEYWORD_ONLY])


class _Base(Hooked):
    _library: ClassVar[Library]
    _name: ClassVar[str]
    __signature__ = _Signature()

    def __init__(
        self,
        *,
        policy: Policy | None = None,
        rules: Rules | None = None,
        on_event: Listener | None = None,
        shared: Shared | None = None,
        **kwargs: Any,
    ) -> None:
        fields = {name: kwargs.pop(name) for name in FIELDS if name in kwargs}
        for name, value in kwargs.items():
            for item in value.values() if isinstance(value, dict) else [value]:
                check_library(self._library, self._name, f"the argument {name!r}", item)
        for name in ("_transport_for_url", "_merge_url"):
            internals.require(getattr(self._library, self._name), name)
        settings = make_settings(self._library, policy, rules, on_event, shared, fields)
        self._errhttp = Mounting(settings, raises=True)
        super().__init__(**kwargs)

    if not TYPE_CHECKING:  # type checkers use httpx's own signatures

        def _merge_url(self, url: httpx.URL | str) -> httpx.URL:
            try:
                return super()._merge_url(url)
            except self._library.InvalidURL as exc:
                raise from_failure(exc) from exc


class SyncBase(_Base, SyncHooked, Generic[R]):
    _name = "Client"

    def wait(
        self,
        target: str | httpx.URL | httpx2.URL | R | WaitTimeout,
        *,
        timeout: float | None = None,
        interval: float | None = None,
        until: Callable[[R], object] | None = None,
        on_progress: Callable[[Any], object] | None = None,
        poll: Poll | Callable[[R], Poll] | None = None,
        state: Callable[[R], str] | None = None,
    ) -> R:
        """Poll a job until it ends, and return its final response. The submission is never sent again.

        Without `poll` and `state`, errhttp looks in the responses for the job's URL and state. If it finds neither in
        the response to a write, it returns that response, with a `UserWarning` unless the response shows a result.

        Args:
            target: The response to the job's submission, the job's URL, or an earlier `WaitTimeout` to resume. To
                resume a wait that had `poll` or `state`, pass them again.
            timeout: The seconds to wait in all. The default is the policy's `poll_timeout`.
            interval: A fixed number of seconds between polls. By default it grows from 0.5 to 10. A longer wait that
                the server asks for is always kept.
            until: A function that is given each poll's response, and returns whether the job has ended. errhttp still
                looks for signs that the job failed.
            on_progress: A function that is given each progress value that the job reports.
            poll: What to send: a URL, a `Request`, or a function from the last response (at first the submission's)
                to either. A relative URL is relative to `base_url`. A poll is retried as a read whatever its method,
                and carries the submission's credentials only to the submission's origin.
            state: A function that is given each poll's response, and returns `"running"`, `"succeeded"` or `"failed"`,
                or raises an `Error`. See `job_state`. errhttp then guesses nothing about the job's state. The function
                also gets 4xx responses, except for 401, 403 and those that the policy retries.

        Returns:
            The response that shows that the job succeeded, or the job's result if that has a URL of its own.

        Raises:
            JobFailed: The job failed. Without `state`, a job's error that has a code of its own is raised as that.
            WaitTimeout: The time ran out, or the client was closed. Pass this error as `target` to resume.
            UsageError: An argument is invalid, both `state` and `until` were passed, or the job's URL or state cannot
                be found.
            Error: A poll failed, after its own retries.

        Example:
            >>> client = errhttp.Client(base_url="https://api.example.com")
            >>> job = client.post("/studies/7/run")  # a 202 with a `Location`
            >>> client.wait(job, timeout=600).status_code
            200
        """
        call, fetch = self._errhttp_call(streams=False), self._errhttp_fetch
        return cast("R", run(wait(call, fetch, target, timeout, interval, until, on_progress, poll, state)))


class AsyncBase(_Base, AsyncHooked, Generic[R]):
    _name = "AsyncClient"

    async def wait(
        self,
        target: str | httpx.URL | httpx2.URL | R | WaitTimeout,
        *,
        timeout: float | None = None,
        interval: float | None = None,
        until: Callable[[R], object] | None = None,
        on_progress: Callable[[Any], object] | None = None,
        poll: Poll | Callable[[R], Poll | Awaitable[Poll]] | None = None,
        state: Callable[[R], str | Awaitable[str]] | None = None,
    ) -> R:
        """Poll a job until it ends, and return its final response. The submission is never sent again.

        This is the async form of `Client.wait`, which describes the arguments. Functions that you pass may be async.

        Raises:
            JobFailed: The job failed.
            WaitTimeout: The time ran out, or the client was closed. Pass this error as `target` to resume.
            UsageError: An argument is invalid, or the job's URL or state cannot be found.
            Error: A poll failed, after its own retries.
        """
        call, fetch = self._errhttp_call(streams=False), self._errhttp_fetch
        return cast("R", await wait(call, fetch, target, timeout, interval, until, on_progress, poll, state))


class Client(SyncBase[httpx.Response], httpx.Client):
    """An `httpx.Client` that retries failed requests, and raises a tagged `Error` for an error response.

    It takes all of httpx's keyword arguments, and these:

    Args:
        policy: How to retry. Each field of `Policy` can also be passed as a keyword, such as `attempts=3`.
        rules: Corrections to how this API's responses are classified.
        on_event: A function that is called with an `Event` for each retry, poll and failure.
        shared: A Redis URL or client, to share rate limits between processes.

    Make one client and keep it: its calls share what they learn about rate limits and outages.

    Example:
        >>> client = errhttp.Client(base_url="https://api.example.com")
        >>> client.get("/reports").json()  # a 503, then a 200
        {'reports': 3}
        >>> try:
        ...     client.get("/users/9")
        ... except errhttp.NotFound as error:
        ...     print(error.code)
        not_found
    """

    _library = cast("Library", httpx)

    if TYPE_CHECKING:

        def __init__(self, **kwargs: Unpack[Arguments[BaseTransport, Auth, Limits, Proxy, Timeout, URL]]) -> None: ...


class AsyncClient(AsyncBase[httpx.Response], httpx.AsyncClient):
    """The async form of `Client`: an `httpx.AsyncClient`, for asyncio or trio, with the same arguments.

    Functions that you pass, such as `on_event` and `check_write`, may be async. Any number of calls can be started at
    once: they wait for a connection in order, so no semaphore is needed.

    Example:
        >>> async def reports():
        ...     async with errhttp.AsyncClient(base_url="https://api.example.com") as client:
        ...         return (await client.get("/reports")).json()
        >>> asyncio.run(reports())
        {'reports': 3}
    """

    _library = cast("Library", httpx)

    if TYPE_CHECKING:

        def __init__(
            self, **kwargs: Unpack[Arguments[AsyncBaseTransport, Auth, Limits, Proxy, Timeout, URL]]
        ) -> None: ...


Client.__module__ = AsyncClient.__module__ = "errhttp"
