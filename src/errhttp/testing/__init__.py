"""Mock APIs and fake time for tests.

`error_response` builds one response and `errhttp_clock` fakes time. The other helpers are side effects: pass one to a
respx route as `side_effect`, or to the `MockTransport` of httpx or httpx2. Only the `errhttp_mock` fixture needs respx.

Example:
    >>> import errhttp, httpx
    >>> transport = httpx.MockTransport(fail_times(2, "server_error", then={"id": 7}))
    >>> with errhttp_clock(), errhttp.Client(transport=transport) as client:
    ...     client.get("https://api.example.com/items/7").json()
    {'id': 7}
"""

from ._clock import errhttp_clock
from ._effects import Download, IdempotentEndpoint, event_stream, fail_times, network_fault, rate_limiter
from ._job import Job
from ._responses import error_response

__all__ = [
    "Download",
    "IdempotentEndpoint",
    "Job",
    "errhttp_clock",
    "error_response",
    "event_stream",
    "fail_times",
    "network_fault",
    "rate_limiter",
]
