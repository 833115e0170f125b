"""The one place where a file is opened, unpacked, held to a size and decoded."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from strand_r._checks import check_choice, check_limit
from strand_r._files import StrPath
from strand_r._remarks import note
from strand_r.errors import InputError
from strand_r.readers import formats

MAX_FILE_MB = 500.0

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_PACKED = (".gz", ".bz2", ".xz")
_PICKLES = (".pkl", ".pickle", ".joblib", ".pt", ".pth")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_BYTES_AT_ONCE = 1 << 22
_NOT_TEXT = (
    "the file holds NUL bytes, so it is not text, and it is in no format that strand_r knows."
)


@dataclass(frozen=True)
class Reading:
    """How to read files: the limit on size, and answers to what a file can leave open."""

    max_file_mb: float = MAX_FILE_MB
    encoding: str | None = None
    decimal: str | None = None
    variable: str | None = None

    def __post_init__(self) -> None:
        check_limit("max_file_mb", self.max_file_mb)
        check_choice("decimal", self.decimal, (None, ".", ","))
        try:
            "".encode(self.encoding or "utf-8")
        except (LookupError, TypeError):
            raise InputError(f"there is no encoding {self.encoding!r}.") from None

    def check_size(self, n_bytes: float) -> None:
        """Refuse content past the limit."""
        if n_bytes > self.max_file_mb * 1e6:
            raise InputError(
                f"the file holds more than the limit of {self.max_file_mb:g} MB. Subsample or "
                "crop the data, or raise max_file_mb."
            )


def as_path(path: StrPath) -> Path:
    """The path, with ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))


def uncompressed_name(path: Path) -> Path:
    """The file's name without the suffix of its compression."""
    return Path(path.stem if path.suffix.lower() in _PACKED else path.name)


def suffix_of(path: Path) -> str:
    """The suffix that tells the format, in lower case."""
    return uncompressed_name(path).suffix.lower()


@contextmanager
def parsing(what: str, content: bytes = b"") -> Iterator[None]:
    """Around another library's parser, which may answer a damaged file with any exception.

    If the `content` is of some other known format, the error names that.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if (found := formats.format_of(content)) and not what.startswith(found):
            raise InputError(formats.refusal(found)) from None
        cause = str(error)[:200] or type(error).__name__
        raise InputError(f"the file is damaged, or is not {what} ({cause}).") from None


def read_bytes(path: Path, reading: Reading) -> bytes:
    """The file's content, unpacked if it is compressed."""
    if suffix_of(path) in _PICKLES:
        raise InputError("a pickle can run code, so it is never opened. Save it as .npz or CSV.")
    try:
        if path.exists() and not path.is_file():
            zarr = " Save a Zarr store as .h5ad or TIFF." * (path.suffix == ".zarr")
            raise InputError(f"this is a folder or a device, not a file.{zarr}")
        reading.check_size(path.stat().st_size)
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"the file cannot be opened ({error}).") from None
    if len(content) < 2 and path.suffix.lower() in _PACKED:
        raise InputError("the file is damaged: it is too short to be compressed.")
    for magic, unpack in _UNPACKERS.items():
        if content.startswith(magic):
            with parsing("a complete compressed file"), unpack(io.BytesIO(content)) as stream:
                unpacked = io.BytesIO()
                while block := stream.read(_BYTES_AT_ONCE):
                    unpacked.write(block)
                    reading.check_size(unpacked.tell())
                return unpacked.getvalue()
    return content


def open_zip(content: bytes, reading: Reading) -> zipfile.ZipFile:
    """The archive, if what it unpacks to is within the limit."""
    with parsing("a zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    reading.check_size(sum(member.file_size for member in archive.infolist()))
    return archive


def decode(content: bytes, reading: Reading) -> str:
    """The text, with plain newlines and no byte-order mark."""
    if found := formats.format_of(content):
        raise InputError(formats.refusal(found))
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    encoding = marked or reading.encoding or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"the file is not valid {encoding} ({error}).") from None
        text = _from_code_page(content, content.count(b"\n", 0, error.start) + 1)
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    if "\r" in text and text.count("\r") == text.count("\r\n"):
        text = text.replace("\r", "")  # This takes far less memory than the general way.
    elif "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    return text.replace("\ufeff", "").rstrip("\x1a")


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[0:400:2], content[1:400:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def _from_code_page(content: bytes, line: int) -> str:
    """Text that is not UTF-8, as `line` shows."""
    if b"\0" in content:
        raise InputError(_NOT_TEXT)
    if not content.decode("utf-8", "ignore").isascii():
        raise InputError(
            f"some of the file is UTF-8, but line {line} is not. Retype that line and save the "
            "file as UTF-8, or pass encoding= if it is all in another encoding."
        )
    try:
        text = content.decode("cp1252")
    except UnicodeError:
        raise InputError(
            "the file is neither UTF-8 nor Windows-1252 text. Save it as UTF-8, or pass encoding=."
        ) from None
    word = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    note(
        "Text that is not UTF-8 was read as Windows-1252. If it looks wrong, pass encoding=",
        repr(word[0]) if word else "",
    )
    return text
