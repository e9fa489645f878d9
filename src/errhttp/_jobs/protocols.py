"""The conventions by which APIs report on a job, and the choice between them.

To add a convention, define a `JobProtocol` and list it in `_SPECIFIC`.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from .._reading.names import fold, folded
from .answer import NO_STATE, Finding, JobResponse, Node
from .guessing import explicit_state, flattened, guess_state
from .links import OPERATION_HEADERS, implied_url, member_url
from .vocabulary import state_of


class JobProtocol(NamedTuple):
    name: str  # stored in a pickled `WaitTimeout`, so it must not change
    recognises: Callable[[JobResponse], bool]
    read_state: Callable[[JobResponse], Finding]
    # The job's conventional URL, for a submission whose response names none.
    implied_url: Callable[[JobResponse], str | None] = lambda answer: None
    # The result's URL, if the result is not served at the job's own URL.
    result_url: Callable[[JobResponse], str | None] = lambda answer: None


def _is_accepted(answer: JobResponse) -> bool:
    """Whether the response says "not yet" without a state field: by a 202, a redirect, or only a job's URL or id."""
    return answer.is_deferred or guess_state(answer) == Finding("running")


def _accepted_state(answer: JobResponse) -> Finding:
    """Treat the first response that does not say "not yet" as the result, unless its body describes a job."""
    finding, properties = guess_state(answer), answer.root.get("properties")
    power = folded(properties).get("state") if isinstance(properties, dict) else None
    if finding.value == power and fold(str(power)) in ("running", "stopped"):
        return NO_STATE  # this is the power state of a machine that Azure has finished creating
    if finding.state == "unknown" and finding.value == 100:
        return finding._replace(state="ok")  # progress is at 100%, and the server has stopped answering 202
    return finding


def _is_azure_monitor(answer: JobResponse) -> bool:
    """Whether a header names an Azure status monitor, which is polled while the result is served elsewhere."""
    return answer.is_first and any(name in answer.response.headers for name in OPERATION_HEADERS)


def _azure_monitor_state(answer: JobResponse) -> Finding:
    word = answer.root.get("status")
    if not isinstance(word, str):
        finding = guess_state(answer)
        return Finding("unknown", "status") if finding.state == "absent" else finding
    # Each service has its own words for the intermediate states. Azure Translator can end in `ValidationFailed`.
    if fold(word).endswith("failed") or fold(word) in ("canceled", "cancelled"):
        return Finding("failed", "status", word)
    return Finding("succeeded" if fold(word) == "succeeded" else "running", "status", word)


def _azure_result_url(answer: JobResponse) -> str | None:
    location = None if answer.request.method == "DELETE" else answer.response.headers.get("location")
    return _updated_url(answer) or location


def _updated_url(answer: JobResponse) -> str | None:
    """Return the URL of the resource that a PUT or PATCH wrote to."""
    return str(answer.request.url) if answer.request.method in ("PUT", "PATCH") else None


def _azure_properties(answer: JobResponse) -> Node:
    inner = answer.root.get("properties")
    return {**answer.root, **folded(inner)} if isinstance(inner, dict) else answer.root


def _is_azure_resource(answer: JobResponse) -> bool:
    return isinstance(_azure_properties(answer).get("provisioningstate"), str)


def _azure_resource_state(answer: JobResponse) -> Finding:
    """Read an Azure Resource Manager resource by its `provisioningState`, whatever other state it has."""
    if not _is_azure_resource(answer):
        return guess_state(answer)
    properties, key = _azure_properties(answer), "provisioningstate"
    state = state_of(properties[key])
    is_job = "status" in answer.root or str(answer.root.get("type")).endswith("/jobs")
    if is_job and state == "succeeded" and isinstance(status := properties.get("status"), str):
        return Finding(state_of(status), "status", status)  # a job resource only starts to run once it is provisioned
    return Finding(state if state in ("succeeded", "failed") else "running", key, properties[key])


def _is_google_operation(answer: JobResponse) -> bool:
    root = answer.root
    name, metadata = root.get("name"), root.get("metadata")
    if not isinstance(name, str):
        return False
    if "/operations/" in f"/{name}":
        return "done" in root or not {"status", "state"} & set(root)
    if not set(root) <= {"name", "metadata", "done", "error", "response", "@type"}:
        return False
    # Some services name an operation by a bare id, so only the body's shape or the request's URL identifies it.
    is_typed = isinstance(metadata, dict) and "@type" in metadata
    is_by_url = re.search(r"(?i)/operations/|:\w*(longrunning|async)", answer.request.url.path) is not None
    is_id = re.fullmatch(r"[\w-]*\d[\w-]*", name) is not None and bool({"metadata", "done"} & set(root))
    return is_typed or is_by_url or (not answer.is_submission and (name.isdecimal() or is_id))


def _google_state(answer: JobResponse) -> Finding:
    """Read a Google long-running operation. Only `done` ends it, and protobuf omits that field while it is false."""
    if answer.root.get("done") is not True:
        return Finding("running", "done", False)
    if error := answer.root.get("error"):
        return Finding("failed", "error", error)
    metadata = answer.root.get("metadata")
    word = metadata.get("state") if isinstance(metadata, dict) else None
    if isinstance(word, str) and state_of(word) == "failed":
        return Finding("failed", "state", word)
    return Finding("succeeded", "done", True)


def _google_url(answer: JobResponse) -> str:
    """Append the operation's name to the API version in the submission's path."""
    name = str(answer.root["name"]).lstrip("/")
    version = re.match(r".*?/v\d[^/]*", answer.request.url.path)
    return f"{version[0] if version else ''}/{name if '/' in name else f'operations/{name}'}"


def _is_kubernetes_job(answer: JobResponse) -> bool:
    """Whether the body is a Kubernetes Job, or a custom resource that behaves like one."""
    is_object = "apiversion" in answer.root and isinstance(answer.root.get("metadata"), dict)
    return is_object and re.fullmatch(r"(?!Cron)\w*(Job|Run|Workflow)", str(answer.root.get("kind"))) is not None


def _kubernetes_state(answer: JobResponse) -> Finding:
    """Read `status`. It is empty until a controller has seen the job, so no state means that the job is running."""
    fields = flattened({"status": answer.root.get("status")})
    if "phase" in fields:
        fields["state"] = fields["phase"]
    finding = explicit_state(fields, is_job=True)
    return Finding("running") if finding.state == "absent" else finding


def _kubernetes_url(answer: JobResponse) -> str | None:
    request, name = answer.request, answer.root["metadata"].get("name")
    if request.method in ("PUT", "PATCH"):
        return str(request.url.copy_with(query=None))
    return member_url(answer, name) if request.method == "POST" and isinstance(name, str) else None


ACCEPTED = JobProtocol("accepted", _is_accepted, _accepted_state, implied_url)
STATUS_WORDS = JobProtocol("status_words", lambda answer: True, guess_state, implied_url)
AZURE_MONITOR = JobProtocol("azure_operation", _is_azure_monitor, _azure_monitor_state, result_url=_azure_result_url)
_SPECIFIC = (
    AZURE_MONITOR,
    JobProtocol("google", _is_google_operation, _google_state, _google_url),
    JobProtocol("azure_resource", _is_azure_resource, _azure_resource_state, _updated_url),
    JobProtocol("kubernetes", _is_kubernetes_job, _kubernetes_state, _kubernetes_url),
)
BY_NAME = {protocol.name: protocol for protocol in (*_SPECIFIC, ACCEPTED, STATUS_WORDS)}


def choose_protocol(answer: JobResponse, current: JobProtocol | None) -> JobProtocol:
    """Keep a provider's protocol for the whole wait, but let one replace a general protocol, as a 202 says little."""
    if current in _SPECIFIC:
        return current
    candidates = _SPECIFIC if current else BY_NAME.values()
    return next((one for one in candidates if one.recognises(answer)), current or STATUS_WORDS)
