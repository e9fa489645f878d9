"""The pytest fixtures. This file is installed outside the package, as `_errhttp_pytest`.

pytest loads this file before any conftest. A conftest may call `httpx2.alias_httpx()`, which fails if httpx has already
been imported, so this file imports errhttp only when a fixture is used.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    import respx

    from errhttp import testing


@pytest.fixture
def errhttp_clock() -> Iterator[testing.errhttp_clock]:
    """Make errhttp's sleeps return at once, and record them in `.sleeps`. See `errhttp.testing.errhttp_clock`."""
    from errhttp import testing

    with testing.errhttp_clock() as clock:
        yield clock


@pytest.fixture
def errhttp_mock(request: pytest.FixtureRequest) -> Iterator[respx.MockRouter]:
    """A respx router that intercepts both httpx and httpx2. It needs `errhttp[testing]`.

    A request that matches no route fails. Configure the router with a marker: `@pytest.mark.respx(base_url=...)`.
    """
    from errhttp.testing._router import both_libraries

    marker = request.node.get_closest_marker("respx")
    with both_libraries(**(marker.kwargs if marker else {})) as router:
        yield router
