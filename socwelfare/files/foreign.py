"""Formats that are not read: what each is, and how to convert it."""

import re

from socwelfare.errors import InputError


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
