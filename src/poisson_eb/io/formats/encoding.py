"""Find the encoding of a text file, and refuse a file that is not text."""

import codecs
import io
import re
from pathlib import Path
from typing import NamedTuple

_BLOCK = 1 << 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x1f\x8b": "compressed (gzip): unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed (zstd): unpack it first",
    b"7z\xbc\xaf": "a 7z archive: unpack it first",
    b"Rar!\x1a": "a RAR archive: unpack it first",
}
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "cp949", "gb18030", "big5"]
_CP1252_FALLBACK = "poisson-eb-cp1252"


class Encoding(NamedTuple):
    """A codec, its error handler, and a note for the user if the codec is a guess."""

    codec: str
    errors: str = "strict"
    note: str = ""

    def open(self, path: Path) -> io.TextIOWrapper:
        """The file as text, with its line ends as they are and no byte-order mark."""
        text = io.TextIOWrapper(path.open("rb"), self.codec, self.errors, newline="")
        try:
            if text.read(1) != "\ufeff":
                text.seek(0)
        except UnicodeError:
            text.close()
            raise self.mismatch() from None
        return text

    def mismatch(self) -> ValueError:
        """The error for bytes that this codec cannot decode."""
        return ValueError(f"is not valid {self.codec} text: it is cut off or in another encoding")


def detect_encoding(path: Path, chosen: str | None = None) -> Encoding:
    """Return the chosen encoding, that of a byte-order mark, UTF-8, or else a guessed code page."""
    if chosen:
        return _named(chosen)
    with path.open("rb") as file:
        head = file.read(4096)
    if codec := _wide_codec(head):
        return Encoding(codec)
    _refuse_binary(head)
    found = _first_invalid_utf8(path)
    return _guess_code_page(*found) if found else Encoding("utf-8")


def _named(codec: str) -> Encoding:
    try:
        "a".encode(codec)
    except (LookupError, UnicodeError):
        raise ValueError(f"{codec!r} is not the name of an encoding") from None
    return Encoding(codec)


def _wide_codec(head: bytes) -> str | None:
    for mark, codec in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return codec
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(head: bytes) -> None:
    for signature, kind in _NOT_TEXT.items():
        if head.startswith(signature):
            raise ValueError(f"is not a table: it is {kind}")
    if head[257:262] == b"ustar":
        raise ValueError("is a tar archive: unpack it first")
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > 4 + len(head) / 20:
        raise ValueError("is not a table: it holds binary data")


def _first_invalid_utf8(path: Path) -> tuple[int, bytes] | None:
    """The first line that is not UTF-8, and the block of lines around it."""
    line = 1
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            block += file.readline(_BLOCK)
            try:
                block.decode()
            except UnicodeDecodeError as error:
                if error.reason != "unexpected end of data" or not file.peek(1):
                    return line + block.count(b"\n", 0, error.start), block
                file.seek(error.start - len(block), io.SEEK_CUR)
            line += block.count(b"\n")
    return None


def _guess_code_page(line: int, sample: bytes) -> Encoding:
    def guessed(name: str) -> str:
        return f"line {line} is not UTF-8; read as {name} (if letters look wrong, pass --encoding)"

    as_utf8 = sample.decode(errors="replace")
    invalid = as_utf8.count("\ufffd")
    valid = len(re.findall(r"[^\x00-\x7f]", as_utf8)) - invalid
    amid_others = re.search(r"\ufffd[^\x00-\x7f\ufffd]{2}|[^\x00-\x7f\ufffd]{2}\ufffd", as_utf8)
    if valid >= 2 * invalid and not amid_others:  # East Asian code pages can pass for UTF-8 in part
        return Encoding("utf-8", _CP1252_FALLBACK, guessed("UTF-8 with some cp1252 letters"))
    # Western text has an accent here and there; other scripts have long runs of high bytes.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(run for run in runs if run > 2) <= sum(runs) / 4:
        return Encoding("cp1252", _CP1252_FALLBACK, guessed("cp1252"))

    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\x00-\x3f]*[\x80-\xff][^\x00-\x3f]*", sample[:100_000]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    if best and len(set(words.split())) >= 20 and best.coherence >= 0.5:
        return Encoding(best.encoding, note=guessed(best.encoding))
    raise ValueError(
        f"line {line} is not UTF-8, and the encoding cannot be told: save the file as UTF-8, "
        f"or pass --encoding (perhaps {best.encoding if best else 'cp1252'})"
    )


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode invalid bytes as cp1252. Its five unassigned bytes are kept, as Windows does."""
    assert isinstance(error, UnicodeDecodeError)
    bad = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in bad), error.end


codecs.register_error(_CP1252_FALLBACK, _as_cp1252)
