"""A document of plain values and arrays, to and from a zip file.

The members are manifest.json, with the format's version and the SHA-256 of the others; model.json;
and an .npy file for each array. Every size is checked before anything of that size is read.
"""

import hashlib
import io
import json
import math
import os
import re
import secrets
import shutil
import stat
import struct
import zipfile
import zlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from .._errors import InputError, shown
from .record import Damaged, Newer, Record, plain

FORMAT = "pysurvfit model"
#: Raise it only for a file that this reader would misread, and go on reading every earlier one.
VERSION = 1

MOST_BYTES = 1 << 30
_MOST_JSON_BYTES = 1 << 23
_MOST_MEMBERS = 10_000
_MOST_DIRECTORY_BYTES = 1 << 21
# Arrays are written uncompressed, so only a file that another program packed comes near this.
_MOST_EXPANSION = 20
_CHUNK_BYTES = 1 << 20

_MANIFEST, _MODEL = "manifest.json", "model.json"
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}
_NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '(<f8|<i8|\|b1)', 'fortran_order': False, "
    rb"'shape': \(((?:\d{1,9},? ?){1,4})\), \} {0,200}\n",
    re.DOTALL,
)
# A zip ends with this record: its mark, the number of members, and the size of their directory.
_END = struct.Struct("<4s6xHI6x")
_ZIP64_LOCATOR, _LOCATOR_BYTES = b"PK\x06\x07", 20


def _check_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"path is {shown(path)}. Give a file's name, such as 'model.zip', or a binary file "
            "object, such as io.BytesIO()."
        )
    return Path(path)


def check_target(path: Any) -> Path | IO[bytes]:
    return _binary(path, "wb") if _is_file(path, "write") else _check_path(path)


def check_source(path: Any) -> Path | IO[bytes]:
    if isinstance(path, bytes | bytearray | memoryview):
        return io.BytesIO(path)
    return _binary(path, "rb") if _is_file(path, "read") else _check_path(path)


def _is_file(given: object, method: str) -> bool:
    return hasattr(given, method) and not isinstance(given, os.PathLike)


def _binary(file: IO[bytes], mode: str) -> IO[bytes]:
    if isinstance(file, io.TextIOBase) or getattr(file, "encoding", None):
        raise TypeError(f"The file is open for text, and a model is binary. Open it with {mode!r}.")
    return file


def members_of(document: Mapping[str, Any]) -> dict[str, bytes]:
    """The contents of the file. Each array is named after its place in the document."""
    members: dict[str, bytes] = {}

    def refer(place: str, array: NDArray[Any]) -> dict[str, str]:
        name, buffer = f"arrays/{place}.npy", io.BytesIO()
        values = np.ascontiguousarray(array, _DTYPES[array.dtype.kind])
        np.lib.format.write_array(buffer, values, (1, 0), allow_pickle=False)
        members[name] = buffer.getvalue()
        return {"array": name}

    model = json.dumps(plain(document, refer), allow_nan=False).encode()
    members = {_MODEL: model, **members}
    size = sum(map(len, members.values()))
    if size > MOST_BYTES - 2 * _MOST_DIRECTORY_BYTES or len(model) > _MOST_JSON_BYTES:
        raise InputError(
            f"The model would take {size / 2**20:,.0f} MB, of which {len(model) / 2**20:,.0f} MB "
            f"are names and settings, and the limits are {MOST_BYTES >> 20:,} and "
            f"{_MOST_JSON_BYTES >> 20} MB. Round the times, or use fewer strata or terms."
        )
    digests = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    manifest = {"format": FORMAT, "format_version": VERSION, "sha256": digests}
    return {_MANIFEST: json.dumps(manifest, indent=1).encode(), **members}


def write(target: Path | IO[bytes], members: Mapping[str, bytes]) -> None:
    if isinstance(target, Path):
        _replace(target, members)
        return
    # Packed apart, so that the bytes do not depend on where the stream stands or whether it seeks.
    _pack(packed := io.BytesIO(), members)
    data = packed.getvalue()
    while data:
        # A raw stream may take only a part, and one of the user's own may not say how much.
        taken: int | None = target.write(data)
        data = b"" if taken is None else data[taken:]


def _pack(file: IO[bytes], members: Mapping[str, bytes]) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            # With a fixed date, one model always gives the same bytes.
            entry = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
            packing = zipfile.ZIP_DEFLATED if name.endswith("json") else zipfile.ZIP_STORED
            archive.writestr(entry, data, packing)


def _replace(path: Path, members: Mapping[str, bytes]) -> None:
    """All or nothing: the file is written beside its place, and then renamed."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(path.parent)!r} to save in. Make it.")
    if target.exists() and not target.is_file():
        raise InputError(f"{str(path)!r} is a folder or a device. Give the name of a file.")
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            _pack(file, members)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read(source: Path | IO[bytes]) -> Record:
    if not isinstance(source, Path):
        return _unpack(_rest_of(source))
    if not stat.S_ISREG(source.stat().st_mode):
        raise Damaged("it is a folder or a device")
    with source.open("rb") as file:
        return _unpack(file)


def _rest_of(stream: IO[bytes]) -> IO[bytes]:
    """What is left of it, in a file that can seek."""
    if getattr(stream, "seekable", bool)():
        if stream.tell() == 0:
            return stream
        if not stream.read(1):
            raise InputError("The file object is at its end. Call its seek(0) before load.")
        stream.seek(-1, os.SEEK_CUR)
    copy = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        copy.write(chunk)
        if copy.tell() > MOST_BYTES:
            raise Damaged(f"it has more than the limit of {MOST_BYTES >> 20:,} MB")
    return copy


def _unpack(file: IO[bytes]) -> Record:
    file.seek(0, os.SEEK_END)
    if (size := file.tell()) > MOST_BYTES:
        raise Damaged(f"it has {size >> 20:,} MB, and the limit is {MOST_BYTES >> 20:,}")
    _check_ends(file, size)
    try:
        with zipfile.ZipFile(file) as archive:
            return document_of(_checked_members(archive, size))
    except Damaged:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError) as error:
        raise Damaged(f"its zip structure is broken ({str(error)[:100]})") from None


def document_of(members: Mapping[str, bytes]) -> Record:
    arrays = {name: data for name, data in members.items() if name not in (_MANIFEST, _MODEL)}
    return Record(_json(_MODEL, members[_MODEL], partial(_with_array, arrays)))


def _check_ends(file: IO[bytes], size: int) -> None:
    """zipfile reads a directory of any size, so that is bounded first."""
    file.seek(0)
    if (start := file.read(4)) != b"PK\x03\x04":
        kind = "looks like a pickle, which is never opened" if start[:1] == b"\x80" else None
        raise Damaged(f"it {kind or ('is not a zip file' if size else 'is empty')}")
    file.seek(max(size - _END.size - _LOCATOR_BYTES, 0))
    tail = file.read().rjust(_END.size)
    mark, count, directory = _END.unpack(tail[-_END.size :])
    if mark != b"PK\x05\x06":
        raise Damaged("it is cut short, or has something added at its end")
    if count > _MOST_MEMBERS or directory > _MOST_DIRECTORY_BYTES or tail[:4] == _ZIP64_LOCATOR:
        raise Damaged(f"it lists too many members; the limit is {_MOST_MEMBERS:,}")


def _checked_members(archive: zipfile.ZipFile, size: int) -> dict[str, bytes]:
    entries = {entry.filename: entry for entry in archive.infolist()}
    if _MANIFEST not in entries:
        raise Damaged(f"it has no {_MANIFEST}")
    manifest = Record(_json(_MANIFEST, _content(archive, entries[_MANIFEST], size)))
    manifest.text("format", [FORMAT])
    if (version := manifest.count("format_version", 1)) > VERSION:
        raise Newer(f"it has format {version}, and this release reads up to format {VERSION}")
    limit = min(MOST_BYTES, _MOST_EXPANSION * size + 2 * _MOST_JSON_BYTES)
    if (total := sum(entry.file_size for entry in archive.infolist())) > limit:
        raise Damaged(f"it would expand to {total >> 20:,} MB, and its limit is {limit >> 20:,}")
    digests = manifest.record("sha256")
    names = {*digests.keys(), _MODEL}
    if {*names, _MANIFEST} != set(entries) or len(entries) < len(archive.infolist()):
        raise Damaged(f"its members are not those that {_MANIFEST} lists")
    members = {}
    for name in sorted(names):
        members[name] = _content(archive, entries[name], size)
        if hashlib.sha256(members[name]).hexdigest() != digests.text(name):
            raise Damaged(f"{shown(name)} has been altered: its checksum differs")
    return members


def _content(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, size: int) -> bytes:
    name = shown(entry.filename)
    if entry.filename in (_MANIFEST, _MODEL) and entry.file_size > _MOST_JSON_BYTES:
        raise Damaged(f"{name} is over the size limit of {_MOST_JSON_BYTES >> 20} MB")
    if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise Damaged(f"{name} is encrypted, or compressed in an unknown way")
    if not 0 <= entry.header_offset < size or entry.compress_size > size:
        raise Damaged(f"{name} lies outside the file")
    with archive.open(entry) as member:
        # Given a size, zipfile inflates no more than that, whatever the stream holds.
        return member.read(entry.file_size + 1)


def _json(name: str, data: bytes, convert: Any = None) -> Any:
    try:
        return json.loads(data.decode(), object_hook=convert)
    except Damaged:
        raise
    except ValueError, RecursionError:
        raise Damaged(f"{name} is not valid JSON") from None


def _with_array(unread: dict[str, bytes], fields: dict[str, Any]) -> Any:
    """An array in the place of its reference. Each serves once, so memory stays bounded."""
    if list(fields) != ["array"]:
        return fields
    if not isinstance(name := fields["array"], str) or name not in unread:
        raise Damaged(f"the array {shown(name)} is missing, or is used twice")
    data = unread.pop(name)
    if (header := _NPY_HEADER.match(data)) is None:
        raise Damaged(f"{shown(name)} is not a plain array of numbers")
    dtype, shape = np.dtype(header[1].decode()), [int(n) for n in re.findall(rb"\d+", header[2])]
    if len(shape) > 4 or math.prod(shape) * dtype.itemsize != len(data) - header.end():
        raise Damaged(f"{shown(name)} does not have the size that it declares")
    # Copied, since compiled loops want aligned, writable memory in the machine's byte order.
    values = np.frombuffer(data, np.uint8 if dtype.kind == "b" else dtype, offset=header.end())
    return values.astype(dtype.newbyteorder("=")).reshape(shape)
