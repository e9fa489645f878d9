"""From the bytes on the wire to text, never holding more than `LIMIT` of it."""

from __future__ import annotations

import codecs
import contextlib
import functools
import importlib
import re
import zlib
from collections.abc import Callable
from typing import Any

from .documents import load_json

LIMIT = 1 << 20

_MAX_CODINGS = 4
_ZSTD_WINDOW = 8 << 20  # the most that RFC 9659 lets a server ask for
_CODE_PAGES = ["cp1251", "gb18030", "cp949", "cp932"]
_MIXED_SCRIPTS = r"[\uac00-\ud7a3][\u4e00-\u9fff]|[\u4e00-\u9fff][\uac00-\ud7a3]"
_SAMPLE_SIZE = 4096
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A charset label picks from real charsets only: Python has codecs too that take quadratic time.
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
    # Releases before 1.2 cannot bound their output. They raise here, and the status decides.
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
    """Undo the content codings, giving at most one byte more than `LIMIT`.

    The header can be wrong either way: SDKs hand over decoded bodies with the original headers,
    and proxies drop it. So data that does not decode is kept, and gzip is known by its magic.
    """
    data = data[: LIMIT + 1]
    if data.startswith((b'{"', b'[{"')):
        return data
    codings = content_encoding.lower().split(",")[-_MAX_CODINGS:]
    for coding in ["gzip"] if data.startswith(b"\x1f\x8b") and len(codings) == 1 else reversed(codings):
        if decoder := _CODINGS.get(coding.strip()):
            with contextlib.suppress(Exception):  # each library has errors of its own
                data = decoder(data)[: LIMIT + 1] or data
    return data


def to_text(data: bytes, content_type: str = "") -> str:
    """Decode by the byte-order mark, else as UTF-8, else by the declared or detected charset, else as Windows-1252."""
    if b"\0" in data[:4] or data.startswith((b"\xff\xfe", b"\xfe\xff")):
        unmarked = "utf-16-be" if data[0] == 0 else "utf-16-le"
        return data.decode(next((name for bom, name in _BOMS if data.startswith(bom)), unmarked), "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError as problem:
        if problem.start >= LIMIT - 4:  # our own cut split a character
            return data.decode(errors="ignore")
    declared = re.search(_CHARSET, f"{content_type} {data[:200].decode('latin-1')}")
    if declared:
        with contextlib.suppress(LookupError):
            return data.decode(declared[1], "replace")
    text = data.decode(errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    if text.count("\ufffd") * 4 <= beyond_ascii:  # UTF-8 with a stray byte
        return text
    is_nearly_utf8 = text.count("\ufffd") * 2 <= beyond_ascii
    text = data.decode(_detect_code_page(data) or ("utf-8" if is_nearly_utf8 else "cp1252"), "replace")
    if text.lstrip().startswith(("{", "[")) and load_json(text) is None:
        # In a two-byte charset a character may end in the byte of a backslash, which breaks the JSON around it.
        return re.sub(rb"(?<=[\x81-\xfe])\\", b"?", data).decode("cp1252", "replace")
    return text


def _detect_code_page(data: bytes) -> str | None:
    """The likely code page, if charset-normalizer is installed. Western text has too few clues, and needs none."""
    detector = _first_installed("charset_normalizer")
    words = re.findall(rb"[\x81-\xfe][\x40-\xfe]*[ ,.]*", data[:_SAMPLE_SIZE])
    if detector is None or not re.search(rb"[\x81-\xfe]{3}", data[:_SAMPLE_SIZE]):
        return None
    # A short Chinese text passes for Korean too, but as a jumble of Hangul and Chinese characters.
    matches = detector.from_bytes(b"".join(words), cp_isolation=_CODE_PAGES)
    return next((str(match.encoding) for match in matches if not re.search(_MIXED_SCRIPTS, str(match))), None)
