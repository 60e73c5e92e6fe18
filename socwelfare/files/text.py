"""The one place where a user's file is opened, unpacked and decoded."""

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from socwelfare import limits
from socwelfare._typing import FilePath
from socwelfare.errors import InputError, SocwelfareWarning
from socwelfare.files.foreign import refuse_foreign_bytes

_SPLIT_IT = "split the file, or cut it to the rows that you need"
_BLOCK = 1 << 22
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Each packing's first bytes, and its module. Python can be built without any of them.
_PACKINGS = {
    "gzip": (rb"\x1f\x8b", "gzip"),
    "bzip2": (rb"BZh[1-9]1AY", "bz2"),
    "xz": (rb"\xfd7zXZ", "lzma"),
}


def missing_unpacker(what: str, error: Exception) -> InputError:
    """The error for a file that needs a module which this Python was built without."""
    return InputError(f"{what}, which this Python cannot unpack ({error}); unpack it first")


def unpacked(content: bytes) -> bytes:
    """The content, unpacked if gzip, bzip2 or xz packed it."""
    for name, (mark, module) in _PACKINGS.items():
        if not re.match(mark, content):
            continue
        try:
            opened = import_module(module).open
        except ImportError as error:
            raise missing_unpacker(f"the file is packed with {name}", error) from None
        try:
            # Measure first, and keep nothing, so that a refusal takes no memory.
            with opened(io.BytesIO(content)) as stream:
                total = 0
                while block := stream.read(_BLOCK):
                    total += len(block)
                    limits.require_within(
                        total, limits.UNPACKED_BYTES, "bytes or more when unpacked", _SPLIT_IT
                    )
                stream.seek(0)
                return bytes(stream.read())
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each module has errors of its own class.
            raise InputError(f"the {name} data is damaged or cut short: {error}") from None
    return content


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unpacked if it is compressed. The caller adds the path to any error."""
    try:
        limits.require_within(Path(path).stat().st_size, limits.FILE_BYTES, "bytes", _SPLIT_IT)
        with Path(path).open("rb") as stream:
            # A pipe has no size to ask for.
            blocks: list[bytes] = []
            while block := stream.read(_BLOCK):
                blocks.append(block)
                size = _BLOCK * (len(blocks) - 1) + len(block)
                limits.require_within(size, limits.FILE_BYTES, "bytes or more", _SPLIT_IT)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    return unpacked(b"".join(blocks))


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: a byte-order mark, or UTF-16's zero bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        high, low = start[offset:400:2], start[1 - offset : 400 : 2]
        if high.count(0) > len(high) / 2 and not low.count(0):
            return encoding
    return None


def _as_western(content: bytes, line: int, name: object) -> str:
    """Windows-1252, with a warning, unless the bytes speak against it."""
    if b"\0" in content:
        raise InputError("this is not text: it holds zero bytes")
    # Other scripts make long runs of high bytes, and a damaged UTF-8 file has its own pairs.
    if re.search(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]", content):
        raise InputError(
            f"line {line} is not UTF-8, and the file does not look like Windows-1252 either; "
            "name its encoding with --encoding, such as cp1251"
        )
    warnings.warn(
        f"{name}: line {line} is not UTF-8, so the file was read as Windows-1252; "
        "if names look wrong, give --encoding, such as cp1250",
        SocwelfareWarning,
        stacklevel=3,
    )
    return content.decode("cp1252")


def decode(content: bytes, encoding: str | None, name: object) -> str:
    """Text with plain line ends. A guess at a code page is never silent."""
    refuse_foreign_bytes(content)
    # In UTF-16 and UTF-32, zero bytes can follow the last line's end.
    unended = not content[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
    lines = max(content.count(b"\n"), content.count(b"\r")) + unended
    limits.require_within(lines, limits.LINES, "lines", _SPLIT_IT)
    chosen = encoding or marked_encoding(content[:400])
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        if chosen or not isinstance(error, UnicodeDecodeError):
            raise InputError(
                f"this is not text in {chosen}; name its encoding with --encoding"
            ) from None
        text = _as_western(content, content.count(b"\n", 0, error.start) + 1, name)
    if "\0" in text:
        raise InputError("this is not text: it holds zero bytes")
    # Old Windows tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """A user's text file, however it was saved. The caller adds the path to any error."""
    return decode(read_bytes(path), encoding, path)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, each with its number."""
    for number, line in enumerate(io.StringIO(text), start=1):
        if stripped := line.strip():
            yield number, stripped


def file_name(path: FilePath) -> str:
    """A file's name without its folder, as text that can always be written."""
    return Path(path).name.encode(errors="replace").decode()
