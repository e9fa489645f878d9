"""Error handling and retries for httpx.

errhttp turns an error response into an exception that says what went wrong, such as `RateLimited` or
`InsufficientCredits`. It retries the errors that may be temporary, and polls long-running jobs.

Choose the entry point that fits your code:

- `Client` and `AsyncClient` are httpx clients that do all of this.
- `mount` adds the retries to a client that an SDK uses, and `from_exception` converts the SDK's exceptions.
- `raise_for_error` is a response hook for a plain httpx client, and `retry` retries the function that uses it.
- `errhttp.testing` has mocks and a fake clock for your tests.

`Policy` sets how to retry, `Rules` corrects how responses are classified, and `Error` is the base of the exceptions.

Example:
    >>> client = errhttp.Client(base_url="https://api.example.com")
    >>> try:
    ...     client.post("/workspaces")
    ... except errhttp.Error as error:
    ...     print(error.code, error.retryable)
    usage_limit_reached False
"""

from ._classifying.classify import classify_parts
from ._classifying.exceptions import from_exception
from ._classifying.rules import Rules
from ._clients.client import AsyncClient, Client
from ._clients.hooked import mount
from ._clients.hooks import araise_for_error, classify, raise_for_error
from ._clients.transport import Transport
from ._contracts.read import parse
from ._contracts.write import Contract, envelope, exit_code, render, status_for, tool_result
from ._errors.base import Error
from ._errors.codes import (
    AuthFailed,
    BillingWall,
    ClientError,
    Conflict,
    EntitlementError,
    Forbidden,
    InsufficientCredits,
    JobFailed,
    NetworkError,
    NotFound,
    PayloadTooLarge,
    RateLimited,
    RequestFailed,
    ServerError,
    TimedOut,
    UnknownError,
    UsageError,
    UsageLimitReached,
    ValidationError,
    WaitTimeout,
)
from ._errors.records import Attempt, Code, Field, StopReason
from ._jobs.declared import job_state
from ._retrying.decorator import retry, retry_if_retryable, wait_retry_after
from ._retrying.events import Event, otel_listener
from ._retrying.policy import Policy, PolicyFields
from ._retrying.settings import options

__version__ = "0.3.0"

__all__ = [
    "AsyncClient",
    "Attempt",
    "AuthFailed",
    "BillingWall",
    "Client",
    "ClientError",
    "Code",
    "Conflict",
    "Contract",
    "EntitlementError",
    "Error",
    "Event",
    "Field",
    "Forbidden",
    "InsufficientCredits",
    "JobFailed",
    "NetworkError",
    "NotFound",
    "PayloadTooLarge",
    "Policy",
    "PolicyFields",
    "RateLimited",
    "RequestFailed",
    "Rules",
    "ServerError",
    "StopReason",
    "TimedOut",
    "Transport",
    "UnknownError",
    "UsageError",
    "UsageLimitReached",
    "ValidationError",
    "WaitTimeout",
    "araise_for_error",
    "classify",
    "classify_parts",
    "envelope",
    "exit_code",
    "from_exception",
    "job_state",
    "mount",
    "options",
    "otel_listener",
    "parse",
    "raise_for_error",
    "render",
    "retry",
    "retry_if_retryable",
    "status_for",
    "tool_result",
    "wait_retry_after",
]
