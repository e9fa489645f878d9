"""Find a job's URL in an answer."""

from __future__ import annotations

import re
from collections.abc import Iterator
from urllib.parse import quote

from .._errors.base import Error
from .._reading.names import folded
from .answer import JobResponse, Node

OPERATION_HEADERS = ("operation-location", "azure-asyncoperation")

_POLL_KEY = re.compile(r"(poll|polling|status|statuscheck|progress|monitor)(url|uri|href|link|endpoint)$|querygeturi$")
_RELATIONS = ("status", "poll", "polling", "monitor")
_OWN_KEYS = ("self", "url", "uri", "href", "resulturl")


def named_url(answer: JobResponse) -> str | None:
    """The URL that the headers or the body give for polling."""
    response = answer.response
    names = list(OPERATION_HEADERS)
    if response.status_code != 200 or answer.is_submission:  # else it may be where the result will be
        names.append("location")
    if response.status_code == 202:  # else it is the address of this very body
        names.append("content-location")
    found = (response.headers.get(name, "").strip() for name in names)
    return next(filter(None, found), None) or url_in_body(answer) or response.links.get("monitor", {}).get("url")


def url_in_body(answer: JobResponse) -> str | None:
    return _url_in(answer.nodes)


def url_in_error(answer: JobResponse, error: Error) -> str | None:
    """A `wait_timeout` may keep the URL inside its error. The body comes first, as `details` hides secrets."""
    holders = [answer.root.get("error"), error.details]
    holders += [one.get("details") for one in holders if isinstance(one, dict)]
    return _url_in([folded(one) for one in holders if isinstance(one, dict)])


def _url_in(nodes: list[Node]) -> str | None:
    for node in nodes:
        found = [value for key, value in node.items() if _POLL_KEY.search(key)]
        found += [link for relation, link in _links(node) if relation in _RELATIONS]
        if url := next((url for url in found if isinstance(url, str) and url.strip()), None):
            return url
    return None


def _links(node: Node) -> Iterator[tuple[object, object]]:
    """The relations and targets under `links` or `urls`, as HAL, JSON:API and OGC write them."""
    links = node.get("links") or node.get("urls")
    if isinstance(links, dict):
        yield from ((key, link.get("href") if isinstance(link, dict) else link) for key, link in folded(links).items())
    elif isinstance(links, list):
        yield from ((link.get("rel"), link.get("href")) for link in links if isinstance(link, dict))


def implied_url(answer: JobResponse) -> str | None:
    """The URL of a submission's job, by a provider's convention."""
    root, request = answer.root, answer.response.request
    if isinstance(link := dict(_links(root)).get("get") if "urls" in root else None, str):  # Replicate
        return link
    if isinstance(link := root.get("selflink"), str):
        # Google answers at one name and links to another, which would be sent no credentials.
        is_googles = "#" in str(root.get("kind")) or link.startswith("https://www.googleapis.com/")
        return re.sub(r"^https?://[^/]*/+", "/", link) if is_googles else link
    job = root.get("jobreference")
    if "jobcomplete" in root and isinstance(job, dict) and "jobId" in job:  # BigQuery's jobs.query
        location = f"?location={quote(str(job['location']), errors='replace')}" if "location" in job else ""
        return member_url(answer, str(job["jobId"])) + location
    is_collection = request.method == "POST" and request.url.path.rstrip("/").endswith("s")
    if is_collection and isinstance(id_ := root.get("id"), str) and ("object" in root or "type" in root):
        return member_url(answer, id_) + version_query(answer)  # OpenAI, Anthropic
    return None


def member_url(answer: JobResponse, name: str) -> str:
    """Where an object is in the collection that was posted to."""
    path = answer.response.request.url.raw_path.decode().partition("?")[0]
    return f"{path.rstrip('/')}/{quote(name, safe='/:', errors='replace')}"


def version_query(answer: JobResponse) -> str:
    """The submission's parameters that choose a version of the API. Its others are about the submission."""
    pairs = answer.response.request.url.query.decode().split("&")
    kept = [pair for pair in pairs if re.match(r"(?i)([\w-]*version|beta|v)=", pair)]
    return "?" + "&".join(kept) if kept else ""


def own_url(answer: JobResponse) -> str | None:
    """A link of the job to itself. A bare `url` may as well be its input or output, so it must end in the job's id."""
    home = str(answer.response.request.url.join("/"))
    for node in answer.nodes:
        ids = [str(value) for key, value in node.items() if re.fullmatch(r"(job|task|run)?(id|uid|uuid)", key)]
        for link in (dict(_links(node)).get("self"), *map(node.get, _OWN_KEYS)):
            is_home = isinstance(link, str) and link.startswith((home, "/")) and not link.startswith("//")
            if is_home and str(link).removesuffix(".json").rstrip("/").rpartition("/")[2] in ids:
                return str(link)
    return None
