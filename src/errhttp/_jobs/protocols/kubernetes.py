"""A Kubernetes Job, or a custom resource like one. Its `status` is empty until a controller has looked at it."""

from __future__ import annotations

import re

from .. import signs
from ..answer import JobProtocol, JobResponse, Reading
from ..links import member_url


def _recognises(answer: JobResponse) -> bool:
    root = answer.root
    is_object = "apiversion" in root and isinstance(root.get("metadata"), dict)
    return is_object and re.fullmatch(r"(?!Cron)\w*(Job|Run|Workflow)", str(root.get("kind"))) is not None


def _judge(answer: JobResponse) -> Reading:
    fields = signs.flattened({"status": answer.root.get("status")})
    if "phase" in fields:
        fields = {**fields, "state": fields["phase"]}
    reading = signs.stated(fields, is_job=True, is_record=False)
    return Reading("running") if reading.state == "silent" else reading


def _implied_url(answer: JobResponse) -> str | None:
    request, name = answer.response.request, answer.root["metadata"].get("name")
    if request.method in ("PUT", "PATCH"):
        return str(request.url.copy_with(query=None))
    return member_url(answer, name) if request.method == "POST" and isinstance(name, str) else None


PROTOCOL = JobProtocol("kubernetes", _recognises, _judge, _implied_url)
