"""One file out of a zip or tar archive, read in memory."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from socwelfare import checks, limits
from socwelfare._typing import FilePath
from socwelfare.errors import InputError
from socwelfare.files.text import missing_unpacker, read_bytes, unpacked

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
    more = len(fits or names) - _SHOWN
    raise InputError(
        f"the archive holds {fault}; choose with {option} from {shown}"
        + f" and {more} more" * (more > 0)
    )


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
