"""The one place where a user's file is opened, unpacked and decoded, or refused for its format."""

import codecs
import io
import re
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path, PurePosixPath

from socwelfare import checks, limits
from socwelfare._typing import FilePath
from socwelfare.errors import InputError, SocwelfareWarning


def _by_pandas(call: str) -> str:
    return f'convert it in Python with pandas.{call}.to_csv("jobs.csv", index=False)'


_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as .xlsx or CSV",
    rb"\x89HDF\r\n": f"HDF5; {_by_pandas('read_hdf(FILE)')}",
    rb"\x80[\x02-\x05]": "a Python pickle, which runs code when it is opened; "
    f"if you trust it, {_by_pandas('read_pickle(FILE)')}",
    rb"SQLite format 3\0": "an SQLite database; "
    'export a table with sqlite3 -header -csv FILE "select * from TABLE"',
    rb"ARROW1\0|FEA1\0": f"a Feather (Arrow) file; {_by_pandas('read_feather(FILE)')}",
    rb"\x93NUMPY": "a NumPy array; write it as CSV with numpy.savetxt",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file; write it as CSV with writetable",
    rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]": "R data; write it as CSV with write.csv",
    rb"\x28\xb5\x2f\xfd": "packed with zstd; unpack it with zstd -d",
    rb"\x04\x22\x4d\x18": "packed with lz4; unpack it with lz4 -d",
    rb"7z\xbc\xaf\x27\x1c": "a 7z archive; unpack it with 7z x",
    rb"Rar!\x1a\x07": "a RAR archive; unpack it with unrar x",
    rb"%PDF-\d": "a PDF document; get the table as CSV from its source",
    rb"PK\x03\x04|.{257}ustar[\0 ]": "an archive or a workbook; give plain or gzipped text",
    rb"PAR1\x15": "Parquet, which is read only as a table",
    rb"version https://git-lfs": "a Git LFS pointer, not the data; fetch that with git lfs pull",
}
_TEXT = {
    r"(?i:<!doctype html|<html|<head\b)": "an HTML page, perhaps saved in place of a download; "
    "download the raw file",
    r"<\?xml": f"XML; {_by_pandas('read_xml(FILE)')}",
    r'\{\s*"(?:meta|jobs)"\s*:(?=[\s\S]*"(?:plugin|[Ss]lurm)")': "JSON, as from sacct --json; "
    "run sacct -P --format JobID,Submit,Start,Elapsed,AllocTRES,Partition,State instead",
    r'\{ *"[^\n]*\} *\n\s*\{': f"JSON lines; {_by_pandas('read_json(FILE, lines=True)')}",
    r'\{\s*(?:"[^"\n]*"\s*:|\})|\[\s*[\[{\]]': f"JSON; {_by_pandas('read_json(FILE)')}, "
    "or for Slurm, run sacct with -P in place of --json",
}


def refuse_foreign_bytes(content: bytes) -> None:
    """Stop at a file whose first bytes show that it holds no text to read."""
    for pattern, what in _BINARY.items():
        if re.match(pattern, content, re.DOTALL):
            raise InputError(f"this is {what}")


def refuse_foreign_text(text: str) -> None:
    """Stop at text that is neither a table nor a log."""
    start = text[:50_000].lstrip()
    for pattern, what in _TEXT.items():
        if re.match(pattern, start):
            raise InputError(f"this is {what}")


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


_TABLE = re.compile(r"\.(csv|tsv|psv|swf|xlsx|parquet|pq)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_PROSE = re.compile(r"(readme|licen[cs]e|notice|changelog|citation)\b|.*\.(md|rst|pdf)$", re.I)
_SHOWN = 30
# Each file's unpacked size, and what reads it.
_Members = dict[str, tuple[int, Callable[[], bytes]]]


@contextmanager
def _as_input_error() -> Iterator[None]:
    """A damaged archive makes its readers raise errors of almost any class."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"the archive or workbook is damaged, cut short or locked: {error!s:.200}"
        ) from None


def _zip_members(content: bytes) -> _Members | None:
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = archive.namelist()
    if "[Content_Types].xml" in names or "xl/workbook.xml" in names:
        return None
    if "mimetype" in names and "content.xml" in names:
        raise InputError("this is an OpenDocument file; save it as .xlsx or CSV")

    def reader(info: zipfile.ZipInfo) -> Callable[[], bytes]:
        def read() -> bytes:
            try:
                return archive.open(info).read(info.file_size + 1)
            except RuntimeError as error:
                if "(missing)" not in str(error):
                    raise
                raise missing_unpacker("the zip archive uses a compression", error) from None

        return read

    return {i.filename: (i.file_size, reader(i)) for i in archive.infolist() if not i.is_dir()}


def _tar_members(content: bytes) -> _Members:
    archive = tarfile.TarFile(fileobj=io.BytesIO(content))

    def reader(info: tarfile.TarInfo) -> Callable[[], bytes]:
        return lambda: (archive.extractfile(info) or io.BytesIO()).read()

    return {i.name.removeprefix("./"): (i.size, reader(i)) for i in archive if i.isfile()}


def _chosen(listed: list[str], member: str | None, option: str) -> str:
    paths = {name: PurePosixPath(name) for name in listed}
    names = [n for n, p in paths.items() if p.name[:1] != "." and "__MACOSX" not in p.parts]
    if member is None:
        fits = [name for name in names if not _PROSE.match(paths[name].name)]
        fits = [name for name in fits if _TABLE.search(name)] or fits
        fault = "several tables" if fits else "no table"
    else:
        wanted = checks.text(member, "member").removeprefix("./")
        fits = [wanted] if wanted in paths else [n for n in names if n.endswith(f"/{wanted}")]
        fault = f"{'several files' if fits else 'no file'} named {member!r}"
    if len(fits) == 1:
        return fits[0]
    if not names:
        raise InputError("the archive holds no files")
    shown = ", ".join(f"{name!r:.200}" for name in (fits or names)[:_SHOWN])
    if (more := len(fits or names) - _SHOWN) > 0:
        shown += f" and {more} more"
    raise InputError(f"the archive holds {fault}; choose with {option} from {shown}")


def read_member(
    path: FilePath, member: str | None, option: str = "--member"
) -> tuple[bytes, list[str]]:
    """A file's content or, of an archive, that of `member` or its only table, with a note."""
    content, members = read_bytes(path), None
    with _as_input_error():
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            members = _zip_members(content)
        elif content[257:263] in (b"ustar\0", b"ustar "):
            members = _tar_members(content)
        if members is None:
            if member is not None:
                raise InputError("a member was named, but this is not a zip or tar archive")
            return content, []
        name = _chosen(list(members), member, option)
        size, read = members[name]
        limits.require_within(
            size, limits.UNPACKED_BYTES, "bytes when unpacked", "cut it to the rows that you need"
        )
        return unpacked(read()), [f"the archive's member {name!r} was read"]
