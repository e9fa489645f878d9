"""Mock APIs and time in tests. Only the `errhttp_mock` fixture needs respx to be installed."""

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
