"""Find the URL at which a job can be polled."""

from __future__ import annotations

import re
from collections.abc import Iterator
from urllib.parse import quote

from .._errors.base import Error
from .._reading.names import folded
from .answer import JobResponse, Node

OPERATION_HEADERS = ("operation-location", "azure-asyncoperation")

_POLL_KEY = re.compile(r"(poll|polling|status|statuscheck|progress|monitor)(url|uri|href|link|endpoint)$|querygeturi$")
_VERSION_PARAM = re.compile(r"(?i)([\w-]*version|beta|v)=")
_RELATIONS = ("status", "poll", "polling", "monitor")
_OWN_KEYS = ("self", "url", "uri", "href", "resulturl")


def named_url(answer: JobResponse) -> str | None:
    """Return the polling URL that the headers or the body give explicitly."""
    response = answer.response
    names = list(OPERATION_HEADERS)
    if response.status_code != 200 or answer.is_submission:  # on a 200 poll, it may be the URL of the future result
        names.append("location")
    if response.status_code == 202:  # with any other status, it is the URL of this body itself
        names.append("content-location")
    found = (response.headers.get(name, "").strip() for name in names)
    return next(filter(None, found), None) or poll_url_in(answer.nodes) or response.links.get("monitor", {}).get("url")


def url_in_error(answer: JobResponse, error: Error) -> str | None:
    """Find a URL inside a `wait_timeout` error. The body is tried first, because secrets are masked in `details`."""
    holders = [answer.root.get("error"), error.details]
    holders += [one.get("details") for one in holders if isinstance(one, dict)]
    return poll_url_in([folded(one) for one in holders if isinstance(one, dict)])


def poll_url_in(nodes: list[Node]) -> str | None:
    for node in nodes:
        found = [value for key, value in node.items() if _POLL_KEY.search(key)]
        found += [link for relation, link in _links(node) if relation in _RELATIONS]
        if url := next((url for url in found if isinstance(url, str) and url.strip()), None):
            return url
    return None


def _links(node: Node) -> Iterator[tuple[object, object]]:
    """Yield each relation and target under `links` or `urls`, in the formats of HAL, JSON:API and OGC."""
    links = node.get("links") or node.get("urls")
    if isinstance(links, dict):
        yield from ((key, link.get("href") if isinstance(link, dict) else link) for key, link in folded(links).items())
    elif isinstance(links, list):
        yield from ((link.get("rel"), link.get("href")) for link in links if isinstance(link, dict))


def implied_url(answer: JobResponse) -> str | None:
    """Derive the URL of a submitted job from a provider's convention."""
    root, request = answer.root, answer.request
    if isinstance(link := dict(_links(root)).get("get") if "urls" in root else None, str):  # Replicate
        return link
    if isinstance(link := root.get("selflink"), str):
        # Google links to a different host name, which would receive no credentials, so keep only the path.
        is_googles = "#" in str(root.get("kind")) or link.startswith("https://www.googleapis.com/")
        return re.sub(r"^https?://[^/]*/+", "/", link) if is_googles else link
    job = root.get("jobreference")
    if "jobcomplete" in root and isinstance(job, dict) and "jobId" in job:  # BigQuery's jobs.query
        location = f"?location={quote(str(job['location']), errors='replace')}" if "location" in job else ""
        return member_url(answer, str(job["jobId"])) + location
    is_collection = request.method == "POST" and request.url.path.rstrip("/").endswith("s")
    if is_collection and isinstance(id_ := root.get("id"), str) and ("object" in root or "type" in root):
        # OpenAI and Anthropic. Of the submission's parameters, only those that select an API version apply to a poll.
        version = "&".join(filter(_VERSION_PARAM.match, request.url.query.decode().split("&")))
        return member_url(answer, id_) + (f"?{version}" if version else "")
    return None


def member_url(answer: JobResponse, name: str) -> str:
    """Return the URL of `name` inside the collection that the submission was posted to."""
    path = answer.request.url.raw_path.decode().partition("?")[0]
    return f"{path.rstrip('/')}/{quote(name, safe='/:', errors='replace')}"


def own_url(answer: JobResponse) -> str | None:
    """Find the job's link to itself. It must end in the job's id, since a `url` could also be its input or output."""
    origin = str(answer.request.url.join("/"))
    for node in answer.nodes:
        ids = [str(value) for key, value in node.items() if re.fullmatch(r"(job|task|run)?(id|uid|uuid)", key)]
        for link in (dict(_links(node)).get("self"), *map(node.get, _OWN_KEYS)):
            is_same_origin = isinstance(link, str) and link.startswith((origin, "/")) and not link.startswith("//")
            if is_same_origin and str(link).removesuffix(".json").rstrip("/").rpartition("/")[2] in ids:
                return str(link)
    return None
