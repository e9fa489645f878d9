"""An Azure Resource Manager resource. `provisioningState` decides, whatever state the resource itself is in."""

from __future__ import annotations

from ..._reading.names import folded
from ..answer import JobProtocol, JobResponse, Node, Reading
from ..vocabulary import state_of
from . import status_words


def _properties(answer: JobResponse) -> Node:
    inner = answer.root.get("properties")
    return {**answer.root, **folded(inner)} if isinstance(inner, dict) else answer.root


def _recognises(answer: JobResponse) -> bool:
    return isinstance(_properties(answer).get("provisioningstate"), str)


def _judge(answer: JobResponse) -> Reading:
    properties, key = _properties(answer), "provisioningstate"
    if not isinstance(properties.get(key), str):
        return status_words.judge(answer)
    is_job = "status" in answer.root or str(answer.root.get("type")).endswith("/jobs")
    if is_job and isinstance(properties.get("status"), str) and state_of(properties[key]) == "succeeded":
        # A job is provisioned before it runs.
        return Reading(state_of(properties["status"]), "status", properties["status"])
    state = state_of(properties[key])
    return Reading(state if state in ("succeeded", "failed") else "running", key, properties[key])


def _implied_url(answer: JobResponse) -> str | None:
    request = answer.response.request
    return str(request.url) if request.method in ("PUT", "PATCH") else None


PROTOCOL = JobProtocol("azure_resource", _recognises, _judge, _implied_url)
