"""Choose the protocol that judges a wait."""

from __future__ import annotations

from ..answer import JobProtocol, JobResponse
from . import accepted, azure_operation, azure_resource, google, kubernetes, status_words

_SPECIFIC = (azure_operation.PROTOCOL, google.PROTOCOL, azure_resource.PROTOCOL, kubernetes.PROTOCOL)
_GENERAL = (accepted.PROTOCOL, status_words.PROTOCOL)

BY_NAME = {protocol.name: protocol for protocol in (*_SPECIFIC, *_GENERAL)}


def pick(answer: JobResponse, current: JobProtocol | None) -> JobProtocol:
    """A provider's protocol holds for the whole wait. A general one gives way to it, as a 202 says little."""
    if current in _SPECIFIC:
        return current
    candidates = (*_SPECIFIC, *(() if current else _GENERAL))
    return next((one for one in candidates if one.recognises(answer)), current or status_words.PROTOCOL)


def after_running(answer: JobResponse, protocol: JobProtocol) -> JobProtocol:
    """A job that has said in words that it runs will say in words how it ends."""
    return status_words.PROTOCOL if protocol is accepted.PROTOCOL and not protocol.recognises(answer) else protocol
