"""Decompress a response body and decode it to text, keeping no more than `LIMIT` bytes."""

from __future__ import annotations

import codecs
import contextlib
import functools
import importlib
import json
import re
import zlib
from collections.abc import Callable
from typing import Any

from .documents import load_json

LIMIT = 1 << 20

_MAX_CODINGS = 4
_ZSTD_WINDOW = 8 << 20  # The largest window that RFC 9659 allows a server to use.
_CODE_PAGES = ["cp1251", "gb18030", "cp949", "cp932"]
_MIXED_SCRIPTS = r"[\uac00-\ud7a3][\u4e00-\u9fff]|[\u4e00-\u9fff][\uac00-\ud7a3]"
_SAMPLE_SIZE = 4096
# Accept only the names of real charsets, because some of Python's other codecs take quadratic time.
_CHARSET = r"(?i)(?:charset|encoding)=[\"']?((?:iso|windows|cp|gb|big5|shift|euc|koi8)[\w-]{0,12})"


@functools.cache
def _first_installed(*names: str) -> Any:
    for name in names:
        with contextlib.suppress(ImportError):
            return importlib.import_module(name)
    return None


def _gzip(data: bytes) -> bytes:
    return zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(data, LIMIT + 1)


def _deflate(data: bytes) -> bytes:
    try:
        return _gzip(data)
    except zlib.error:
        return zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, LIMIT + 1)


def _brotli(data: bytes) -> bytes:
    # Brotli releases before 1.2 cannot limit their output. They raise here, so the status alone classifies the error.
    decoder = _first_installed("brotli", "brotlicffi").Decompressor()
    return bytes(decoder.process(data, output_buffer_limit=LIMIT + 1))


def _zstd(data: bytes) -> bytes:
    zstd = _first_installed("compression.zstd", "backports.zstd", "zstandard")
    if zstd.__name__ != "zstandard":
        return bytes(zstd.ZstdDecompressor().decompress(data, LIMIT + 1))
    decoder = zstd.ZstdDecompressor(max_window_size=_ZSTD_WINDOW)
    return bytes(decoder.stream_reader(data, read_across_frames=True).read(LIMIT + 1))


_CODINGS: dict[str, Callable[[bytes], bytes]] = {
    "gzip": _gzip,
    "x-gzip": _gzip,
    "deflate": _deflate,
    "br": _brotli,
    "zstd": _zstd,
}


def decompress(data: bytes, content_encoding: str) -> bytes:
    """Undo the content codings, and return at most `LIMIT + 1` bytes.

    The header is not reliable: SDKs pass on decoded bodies with the original header, and proxies drop the header. So
    data that fails to decompress is returned unchanged, and gzip is also recognised by its first two bytes.
    """
    data = data[: LIMIT + 1]
    if data.startswith((b'{"', b'[{"')):
        return data
    codings = content_encoding.lower().split(",")[-_MAX_CODINGS:]
    for coding in ["gzip"] if data.startswith(b"\x1f\x8b") and len(codings) == 1 else reversed(codings):
        if decoder := _CODINGS.get(coding.strip()):
            with contextlib.suppress(Exception):  # Each compression library raises its own exception types.
                data = decoder(data)[: LIMIT + 1] or data
    return data


def to_text(data: bytes, content_type: str = "") -> str:
    """Decode a body, trying the byte-order mark, UTF-8, the declared charset, a detected one, and Windows-1252."""
    if (encoding := json.detect_encoding(data)).startswith(("utf-16", "utf-32")):
        return data.decode(encoding, "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError as problem:
        if problem.start >= LIMIT - 4:  # Truncating the body at `LIMIT` split a character.
            return data.decode(errors="ignore")
    declared = re.search(_CHARSET, f"{content_type} {data[:200].decode('latin-1')}")
    if declared:
        with contextlib.suppress(LookupError):
            return data.decode(declared[1], "replace")
    text = data.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if text.count("\ufffd") * 4 <= beyond_ascii:  # The text is UTF-8 with a few invalid bytes.
        return text
    is_nearly_utf8 = text.count("\ufffd") * 2 <= beyond_ascii
    text = data.decode(_detect_code_page(data) or ("utf-8" if is_nearly_utf8 else "cp1252"), "replace")
    if text.lstrip().startswith(("{", "[")) and load_json(text) is None:
        # In a two-byte charset, the second byte of a character can be a backslash, which makes the JSON invalid.
        return re.sub(rb"(?<=[\x81-\xfe])\\", b"?", data).decode("cp1252", "replace")
    return text


def _detect_code_page(data: bytes) -> str | None:
    """Return the likely code page, if charset-normalizer is installed.

    Western European text is skipped: it has too few non-ASCII bytes to detect, and the fallback decodes it anyway.
    """
    detector = _first_installed("charset_normalizer")
    words = re.findall(rb"[\x81-\xfe][\x40-\xfe]*[ ,.]*", data[:_SAMPLE_SIZE])
    if detector is None or not re.search(rb"[\x81-\xfe]{3}", data[:_SAMPLE_SIZE]):
        return None
    # Short Chinese text is also valid as Korean, but then decodes to a mix of Hangul and Chinese characters.
    matches = detector.from_bytes(b"".join(words), cp_isolation=_CODE_PAGES)
    return next((str(match.encoding) for match in matches if not re.search(_MIXED_SCRIPTS, str(match))), None)
