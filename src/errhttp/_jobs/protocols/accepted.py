"""202, a redirect or a bare poll URL says "not yet". The first other answer is the result, unless it tells of a job."""

from __future__ import annotations

import dataclasses

from ..._reading.names import fold, folded
from ..answer import SILENT, JobProtocol, JobResponse, Reading
from ..links import implied_url
from . import status_words


def _recognises(answer: JobResponse) -> bool:
    return answer.is_deferred or status_words.judge(answer) == Reading("running")


def _judge(answer: JobResponse) -> Reading:
    reading = status_words.judge(answer)
    properties = answer.root.get("properties")
    power = folded(properties).get("state") if isinstance(properties, dict) else None
    if power is not None and reading.value == power and fold(str(power)) in ("running", "stopped"):
        return SILENT  # the machine that Azure made is on or off, and the job is over
    if reading.state == "unknown" and reading.value == 100:
        return dataclasses.replace(reading, state="ok")  # progress is full, and the server has stopped saying 202
    return reading


PROTOCOL = JobProtocol("accepted", _recognises, _judge, implied_url)
