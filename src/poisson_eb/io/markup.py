"""Get the markup of a web page, also from a browser's single-file save."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from poisson_eb.io.decode import detect_encoding
from poisson_eb.io.source import MEGABYTE

#: A page is held in memory.
MAX_BYTES = 100 * MEGABYTE

_MARKUP = re.compile(
    rb"\s*<(!doctype|!--|\?xml|(html|head|body|meta|link|title|table|div|style|script|h[1-6]|p|br"
    rb"|span|center|font|form|section|figure)[\s/>])",
    re.IGNORECASE,
)
_MHTML = re.compile(rb"(?:[\w-]+:.*\n(?:[ \t].*\n)*)*?content-type:\s*multipart/related", re.I)
_DECLARED = re.compile(rb"<(?:meta[^<>]*charset|\?xml[^<>]*encoding)\s*=\s*[\"']?([\w-]+)", re.I)


def markup_of(path: Path, encoding: str | None) -> str | None:
    """The text of a web page, an MHTML file or a Safari web archive; None for any other file."""
    with path.open("rb") as file:
        head = file.read(4096)
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # in any Unicode encoding
    if not (_MARKUP.match(start) or _MHTML.match(start) or head.startswith(b"bplist00")):
        return None
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"is too large: a web page may have {MAX_BYTES // MEGABYTE} MB")
    content, declared = path.read_bytes(), None
    if not _MARKUP.match(start):
        content, declared = _from_mhtml(content) if _MHTML.match(start) else _from_safari(content)
    if not encoding and b"\0" not in content[:4096]:
        own = _DECLARED.search(content[:4096])
        # Pages keep their old declaration when they are saved as UTF-8.
        for codec in filter(None, ("utf-8-sig", declared, own and own[1].decode())):
            with suppress(UnicodeError, LookupError):
                return content.decode(_as_browsers_read(codec))
    if not _MARKUP.match(start):
        return content.decode(detect_encoding(path, encoding or "cp1252").codec, "replace")
    found = detect_encoding(path, encoding)
    with found.open(path) as text:
        try:
            return text.read()
        except UnicodeError:
            raise found.mismatch() from None


def _as_browsers_read(codec: str) -> str:
    name = codecs.lookup(codec).name
    if name.startswith(("utf-16", "utf-32")):
        raise LookupError(codec)  # a declaration that can be read as ASCII is wrong in that
    return {"iso8859-1": "cp1252", "ascii": "cp1252", "gb2312": "gb18030"}.get(name, name)


def _from_mhtml(content: bytes) -> tuple[bytes, str | None]:
    from email import message_from_bytes

    for part in message_from_bytes(content).walk():
        page = part.get_payload(decode=True) if part.get_content_type() == "text/html" else None
        if isinstance(page, bytes):
            return page, part.get_content_charset()
    raise ValueError("is a web archive without a page")


def _from_safari(content: bytes) -> tuple[bytes, str | None]:
    import plistlib

    try:
        page = plistlib.loads(content)["WebMainResource"]
        return b"" + page["WebResourceData"], page.get("WebResourceTextEncodingName")
    except (ValueError, KeyError, TypeError):
        raise ValueError("is a damaged web archive, or not one") from None
