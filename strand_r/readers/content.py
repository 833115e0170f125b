"""The one place where a file is opened, unpacked, held to a size and decoded."""

import bz2
import gzip
import io
import lzma
import math
import os
import re
import zipfile
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE, BOM_UTF32_BE
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, TypeVar, get_args

import charset_normalizer

from strand_r._checks import check_choice, check_limit, check_whole
from strand_r._files import StrPath
from strand_r._literals import Format
from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers import formats

MAX_FILE_MB = 2000.0
OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_PACKED = (".gz", ".bz2", ".xz")
_PICKLES = (".pkl", ".pickle", ".joblib", ".pt", ".pth")
_WIDE, _NARROW = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"], ["utf_8", "cp1252"]
_BYTES_AT_ONCE = 1 << 22
_NOT_TEXT = (
    "the file holds NUL bytes, so it is not text, and it is in no format that strand_r knows."
)

Item = TypeVar("Item")


@dataclass(frozen=True)
class Reading:
    """How to read files: the limit on size, and answers to what a file can leave open."""

    max_file_mb: float = MAX_FILE_MB
    encoding: str | None = None
    decimal: str | None = None
    variable: str | None = None
    format: Format | None = None
    stack_axis: int | None = None

    def __post_init__(self) -> None:
        check_limit("max_file_mb", self.max_file_mb)
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("format", self.format, (None, *get_args(Format)))
        if self.stack_axis is not None:
            check_whole("stack_axis", self.stack_axis, -4, 3)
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


class File:
    """A path with the way to read it. `stem` and `suffix` leave out that of any compression."""

    def __init__(self, path: StrPath, reading: Reading) -> None:
        self.path, self.reading = as_path(path), reading
        name = Path(self.path.stem) if self.path.suffix.lower() in _PACKED else self.path
        self.stem, self.suffix = name.stem, name.suffix.lower()

    @cached_property
    def content(self) -> bytes:
        return read_bytes(self.path, self.reading)

    @cached_property
    def text(self) -> str:
        return decode(self.content, self.reading)

    @property
    def is_workbook(self) -> bool:
        """Whether it is an Excel file, whatever its name."""
        return self.content.startswith((b"PK\x03\x04", OLD_EXCEL))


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
    if File(path, reading).suffix in _PICKLES:
        raise InputError("a pickle can run code, so it is never opened. Save it as .npz or CSV.")
    try:
        if path.exists() and not path.is_file():
            zarr = " Save a Zarr store as .h5ad or TIFF." if path.suffix == ".zarr" else ""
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
    text = _text(content, reading)
    if "\0" in text:
        raise InputError(_NOT_TEXT)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n")
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    return text.replace("\ufeff", "").rstrip("\x1a")


def _text(content: bytes, reading: Reading) -> str:
    is_marked = content.startswith((BOM_UTF16_LE, BOM_UTF16_BE, BOM_UTF32_BE))
    if reading.encoding and not is_marked and not content.startswith(BOM_UTF8):
        with parsing(f"valid {reading.encoding}"):
            return content.decode(reading.encoding)
    is_wide = is_marked or 10 * content.count(0) > len(content)  # UTF-16 pads digits with zeros.
    # Tables are no prose, so no reading is ruled out as too messy, and valid UTF-8 comes first.
    readings = charset_normalizer.from_bytes(
        content, cp_isolation=_WIDE if is_wide else _NARROW, threshold=math.inf
    )
    best = min(readings, key=lambda match: match.encoding == "cp1252", default=None)
    if best is None:
        advice = (
            "the file is not UTF-8, UTF-16 or Windows-1252. Save it as UTF-8, or pass encoding=."
        )
        raise InputError(_NOT_TEXT if 0 in content else advice)
    if best.encoding == "cp1252" and 0 not in content:
        _point_out_code_page(content, str(best))
    return str(best)


def _point_out_code_page(content: bytes, text: str) -> None:
    if not content.decode("utf-8", "ignore").isascii():
        line = content.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise InputError(
            f"some of the file is UTF-8, but line {line} is not. Retype that line and save the "
            "file as UTF-8, or pass encoding= if it is all in another encoding."
        )
    note(
        "Text that is not UTF-8 was read as Windows-1252. If it looks wrong, pass encoding=",
        listing(map(repr, re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[:_BYTES_AT_ONCE])[:1])),
    )


def choose(items: Mapping[str, Item], variable: str | None, what: str) -> Item:
    """The item that `variable` names, or the only one."""
    if variable is not None and variable in items:
        return items[variable]
    if not items:
        raise InputError(f"the file holds no {what}.")
    if variable is not None and "" not in items:
        raise InputError(f"the file has no {variable!r}. It holds {listing(items)}.")
    if len(items) > 1:
        raise InputError(
            f"the file holds {len(items)} {what}: {listing(items)}. Name one with variable=."
        )
    return next(iter(items.values()))


def numbered(names: list[str]) -> list[str]:
    """The names, with those that repeat as a.1, a.2 and so on, as by R's make.unique."""
    taken, unique = set(names), []
    numbers: dict[str, Iterator[int]] = {}
    for name in names:
        if name in numbers:
            name = next(new for n in numbers[name] if (new := f"{name}.{n}") not in taken)
        numbers[name] = count(1)
        unique.append(name)
    return unique


def check_suffix(path: StrPath, suffixes: tuple[str, ...] = (".csv", ".csv.gz")) -> None:
    """Refuse a name that promises a format which is not written."""
    if not as_path(path).name.lower().endswith(suffixes):
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
