"""Azure's `Operation-Location` and `Azure-AsyncOperation`: a monitor is polled, and the result is kept elsewhere."""

from __future__ import annotations

from ..._reading.names import fold
from ..answer import JobProtocol, JobResponse, Reading
from ..links import OPERATION_HEADERS
from . import status_words


def _recognises(answer: JobResponse) -> bool:
    return answer.is_first and any(name in answer.response.headers for name in OPERATION_HEADERS)


def _judge(answer: JobResponse) -> Reading:
    word = answer.root.get("status")
    if not isinstance(word, str):
        reading = status_words.judge(answer)
        return Reading("unknown", "status") if reading.state == "silent" else reading
    # Each service has words of its own for the states in between. The translator ends in `ValidationFailed`.
    if fold(word).endswith("failed") or fold(word) in ("canceled", "cancelled"):
        return Reading("failed", "status", word)
    return Reading("succeeded" if fold(word) == "succeeded" else "running", "status", word)


def _result_url(answer: JobResponse) -> str | None:
    request = answer.response.request
    if request.method in ("PUT", "PATCH"):
        return str(request.url)
    return None if request.method == "DELETE" else answer.response.headers.get("location")


PROTOCOL = JobProtocol("azure_operation", _recognises, _judge, result_url=_result_url)
