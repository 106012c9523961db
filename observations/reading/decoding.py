"""From a file on disk to its bytes and its text."""

import gzip
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import charset_normalizer

from ..errors import InputError
from ..limits import MAX_BYTES, SMALLER_FILE, within_limit

# With every encoding to choose from, short Windows files are taken for other alphabets.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252"]


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped or alone in a .zip."""
    try:
        with _unpacked(path) as stream:
            content = stream.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from None
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error):
        raise InputError(f"{path.name}: the packed file is damaged or cut short. Copy or pack it again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    within_limit(path.name, len(content), MAX_BYTES, "bytes once unpacked", SMALLER_FILE)
    return content


def _unpacked(path: Path) -> Any:
    with path.open("rb") as file:
        if file.read(2) == b"\x1f\x8b":
            return gzip.open(path)
    if path.suffix.lower() != ".zip":
        return path.open("rb")
    with zipfile.ZipFile(path) as archive:
        tables = [
            name for name in archive.namelist() if name.lower().endswith((".csv", ".tsv")) and "__MACOSX" not in name
        ]
        if len(tables) != 1:
            raise InputError(f"{path.name}: it holds {len(tables)} CSV files. Unzip it and give the one to read.")
        return archive.open(tables[0])


def decode(content: bytes, name: str, notes: list[str], encoding: str | None = None) -> str:
    """Text with plain newlines, whatever the encoding and line ends were."""
    text = _as_named(content, name, encoding) if encoding else _as_detected(content, name, notes)
    # Old DOS programs end a file with Ctrl-Z; joined files hold a second byte-order mark.
    text = text.rstrip("\x1a\x00").replace("\ufeff", "")
    if "\x00" in text:
        raise InputError(f"{name}: not a text file. Save it as CSV or xlsx, or give the setting encoding.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _as_named(content: bytes, name: str, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(f'{name}: unknown encoding "{encoding}". Try "utf-8" or "cp1252".') from None
    except UnicodeError:
        raise InputError(f"{name}: not valid {encoding} text. Save it as UTF-8.") from None


def _as_detected(content: bytes, name: str, notes: list[str]) -> str:
    # A table is mostly digits and symbols, which any threshold would take for noise.
    matches = charset_normalizer.from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    # It ranks them by likeness to prose, but bytes are hardly ever valid UTF-8 by chance.
    match = min(matches, key=lambda match: "utf_8" not in match.could_be_from_charset, default=None)
    if match is None:
        raise InputError(f"{name}: not a text file in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8 CSV, or as xlsx.")
    if match.encoding == "cp1252":
        notes.append(f"{name}: not UTF-8, so read as Windows-1252. If names look wrong, use the setting encoding.")
    return str(match)
