"""An HTTP server on the running event loop, so that it works in `virtual_time`. It listens on a loopback socket."""

import asyncio
import contextlib
import time
from typing import NamedTuple

import h11


class Seen(NamedTuple):
    at: float  # seconds since the server started
    path: str
    headers: dict
    body: bytes


class ModelServer:
    """`answer(seen)` returns a status, headers, and the seconds to take. `seen` lists every request."""

    def __init__(self, answer=lambda seen: (200, {}, 0.02)):
        self.answer, self.seen, self._writers = answer, [], []

    @property
    def now(self):
        return time.monotonic() - self._started

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, backlog=1024)
        self.url, self._started = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}", time.monotonic()
        return self

    async def __aexit__(self, *exc_info):
        self._server.close()
        for writer in self._writers:
            writer.close()

    async def _serve(self, reader, writer):
        self._writers.append(writer)
        connection = h11.Connection(h11.SERVER)
        with contextlib.suppress(ConnectionError, asyncio.CancelledError):
            while seen := await self._read(connection, reader):
                self.seen.append(seen)
                status, headers, seconds = self.answer(seen)
                await asyncio.sleep(seconds)
                fields = [("content-length", "2"), ("content-type", "application/json"), *headers.items()]
                events = h11.Response(status_code=status, headers=fields), h11.Data(b"{}"), h11.EndOfMessage()
                writer.write(b"".join(map(connection.send, events)))
                connection.start_next_cycle()

    async def _read(self, connection, reader):
        body = b""
        while not isinstance(event := connection.next_event(), h11.EndOfMessage):
            if isinstance(event, h11.Request):
                path, headers = event.target.decode(), {name.decode(): value.decode() for name, value in event.headers}
            elif isinstance(event, h11.Data):
                body += event.data
            elif data := await reader.read(65536):
                connection.receive_data(data)
            else:
                return None
        return Seen(self.now, path, headers, body)


def most_in_a_span(times, seconds):
    """Return the most of these times that any span of that length holds."""
    return max(sum(start <= at < start + seconds - 1e-5 for at in times) for start in times)
