"""The public surface: its names, its imports and its types."""

import importlib
import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import surface
from flavours import LIBRARIES, NO_CERTIFICATES

import errhttp

DATA = Path(__file__).parent / "data"


def python(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)


@pytest.mark.parametrize(
    "name", ["errhttp", "errhttp.cli", "errhttp.testing", *["errhttp.httpx2"] * (len(LIBRARIES) - 1)]
)
def test_every_public_name_is_there(name):
    module = importlib.import_module(name)
    assert [one for one in module.__all__ if getattr(module, one) is None or one not in dir(module)] == []
    assert not hasattr(module, "nonsense")


def test_httpx2_is_neither_needed_nor_imported():
    ended = python(
        "import sys; from errhttp import *; import errhttp.cli, errhttp.testing; assert 'httpx2' not in sys.modules;"
        "sys.modules['httpx2'] = None; import errhttp.httpx2"
    )
    assert ended.stderr.splitlines()[-1].endswith("install errhttp[httpx2]")


@pytest.mark.skipif("httpx2" not in LIBRARIES, reason="needs httpx2")
def test_it_works_where_httpx_is_httpx2():
    ended = python(
        "import httpx2; httpx2.alias_httpx(); import errhttp, errhttp.httpx2;"
        "mock = httpx2.MockTransport(lambda request: httpx2.Response(404));"
        "errhttp.Client(transport=errhttp.httpx2.Transport(mock)).get('http://127.0.0.1')"
    )
    assert ended.stderr.splitlines()[-1].startswith("errhttp.NotFound")


@pytest.mark.skipif("httpx2" not in LIBRARIES, reason="needs httpx2")
def test_the_plugin_leaves_a_conftest_free_to_alias_httpx(tmp_path):
    (tmp_path / "conftest.py").write_text("import httpx2; httpx2.alias_httpx()")
    (tmp_path / "test_it.py").write_text("def test_it(errhttp_clock): assert errhttp_clock.sleeps == []")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "_errhttp_pytest"]
    alone = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}  # respx's plugin imports httpx
    ended = subprocess.run(command, cwd=tmp_path, env=alone, capture_output=True, text=True)
    assert "1 passed" in ended.stdout, ended.stdout + ended.stderr


@pytest.mark.parametrize("library", LIBRARIES)
def test_the_private_names_that_errhttp_relies_on(library):
    module = importlib.import_module(library)
    assert module.Client._transport_for_url and module.AsyncClient._transport_for_url and module.Client._merge_url
    assert module.Client._build_request_auth
    coded = module.Response(200, stream=module.ByteStream(b""))
    assert coded._get_content_decoder() is coded._decoder
    pool = module.HTTPTransport(verify=NO_CERTIFICATES, http2=True, limits=module.Limits(max_connections=7))._pool
    assert (pool._max_connections, pool._http2) == (7, True)
    chunks = iter([b"x"])
    assert module.Request("POST", "/", content=chunks).stream._stream is chunks
    multipart = module.Request("POST", "/", files={"a": b"x"}).stream
    assert multipart.iter_chunks and multipart.fields[0].file == b"x"


def test_editors_see_the_constructors_arguments():
    expected = {*inspect.signature(httpx.Client).parameters, *inspect.signature(errhttp.Policy).parameters}
    assert expected | {"policy", "rules", "on_event", "shared"} == set(inspect.signature(errhttp.Client).parameters)
    subclass = type("Own", (errhttp.AsyncClient,), {"__init__": lambda self, key: None})
    assert list(inspect.signature(subclass).parameters) == ["key"]


def test_mypy_sees_the_types(tmp_path):
    pytest.importorskip("mypy")
    programs = [str(DATA / "typed" / f"with_{library}.py") for library in LIBRARIES]
    command = [sys.executable, "-m", "mypy", "--strict", *programs]  # which fails on an ignore that is not needed
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout


@pytest.mark.parametrize("path", sorted((DATA / "surface").glob("*.json")), ids=lambda path: path.stem)
def test_a_released_surface_is_kept(path):
    released = json.loads(path.read_text())
    if "httpx2" not in LIBRARIES:
        released = {name: entry for name, entry in released.items() if not name.startswith("errhttp.httpx2.")}
    assert list(surface.breaks(released, surface.record())) == []


@pytest.mark.parametrize(
    ("today", "is_kept"),
    [
        (lambda a, b=1, *, c=2, d=3: None, True),
        (lambda a, b=1, c=2: None, True),
        (lambda a=0, b=1, *, c=2: None, True),
        (lambda a, b=1: None, False),
        (lambda a, b=2, *, c=2: None, False),
        (lambda a, d=3, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
    ],
)
def test_the_surface_check_tells_a_break_from_an_addition(today, is_kept):
    released = {"f": {"arguments": surface.arguments(lambda a, b=1, *, c=2: None)}}
    assert (not list(surface.breaks(released, {"f": {"arguments": surface.arguments(today)}}))) == is_kept
    assert list(surface.breaks(released, {})) == ["f is gone"]
