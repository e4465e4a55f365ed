"""Files that are cut, altered, oversized or too new, all made here from the kept ones."""

import hashlib
import io
import json
import os
import pickle
import struct
import tracemalloc
import warnings
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from saved_models import FOLDER, MODELS, NEW, ROWS, TIMES

from pysurvfit import load, score
from pysurvfit._errors import InputError

SOUND = (FOLDER / "cox.zip").read_bytes()
EXAMPLES = int(os.environ.get("PYSURVFIT_EXAMPLES", "18"))


def members_of(name="cox"):
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as archive:
        return {member: archive.read(member) for member in archive.namelist()}


def packed(members, signed=False):
    """If `signed`, the checksums are made anew, so that only the checks of the fields are left."""
    if signed:
        others = {name: data for name, data in members.items() if name != "manifest.json"}
        digests = {name: hashlib.sha256(data).hexdigest() for name, data in others.items()}
        manifest = json.loads(members["manifest.json"]) | {"sha256": digests}
        members = others | {"manifest.json": json.dumps(manifest)}
    with zipfile.ZipFile(
        buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as zipped:
        for name, data in members.items():
            zipped.writestr(name, data)
    return buffer.getvalue()


def edited(member, old, new, signed=False):
    members = members_of()
    assert old in members[member]
    return packed(members | {member: members[member].replace(old, new)}, signed)


def as_npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.fixture
def opened(tmp_path):
    def from_bytes(data):
        (tmp_path / "model.zip").write_bytes(data)
        return load(tmp_path / "model.zip")

    return from_bytes


HAZARD = "arrays/baseline.hazard.npy"
DAMAGED = {
    "is empty": lambda: b"",
    "not a zip": lambda: b"time,status\n1,1\n",
    "pickle, which is never opened": lambda: pickle.dumps({"coef": 1}),
    "cut short": lambda: SOUND[:-1],
    "added at its end": lambda: SOUND + b"\0",
    "no manifest": lambda: packed({"word/document.xml": "text"}),
    "not those that": lambda: packed(members_of() | {"extra.py": "pass"}),
    "has been altered": lambda: edited("model.json", b"0.95", b"0.99"),
    "format 2.*Upgrade": lambda: edited("manifest.json", b'version": 1', b'version": 2'),
    "'forest'.*Upgrade": lambda: edited("model.json", b'kind": "cox"', b'kind": "forest"', True),
    "not valid JSON": lambda: packed(members_of() | {"model.json": b"[" * 100_000}, True),
    "not a plain array": lambda: packed(members_of() | {HAZARD: as_npy(np.array([{}]))}, True),
    "size that it declares": lambda: edited(HAZARD, b"'shape': (", b"'shape': (999999", True),
    "hazard' must have the shape": lambda: packed(members_of() | {HAZARD: as_npy([1.0])}, True),
    "'np.sqrt.age.': not a column, nor a built-in": lambda: edited(
        "model.json", b'"offsets": []', b'"offsets": ["np.sqrt(age)"]', True
    ),
    "only built-in functions": lambda: edited(
        "model.json", b'"response": "Surv(time', b'"response": "Surv(np.sqrt(time)', True
    ),
}


@pytest.mark.parametrize("message", DAMAGED)
def test_each_kind_of_damage_is_named(message, opened):
    for read in (opened, load):
        with pytest.raises(ValueError, match=message):
            read(DAMAGED[message]())


def test_a_stream_is_read_no_further_than_the_size_limit(monkeypatch):
    class Endless:
        def read(self, size):
            return bytes(size)

    monkeypatch.setattr("pysurvfit._storage.archive.MOST_BYTES", 2 << 20)
    for source in (Endless(), bytes(3 << 20)):
        with pytest.raises(ValueError, match=r"limit (of|is) 2\b"):
            load(source)


def test_an_argument_cannot_call_python(opened):
    model = opened(
        edited("model.json", b'"arguments": {}', b'"arguments": {"weights": "np.sqrt(age)"}', True)
    )
    with pytest.warns(UserWarning, match="scored without"):
        assert score(model, ROWS).table.equals(score(opened(SOUND), ROWS).table)


def test_oversized_files_are_refused_in_little_memory(tmp_path):
    swollen = packed(members_of() | {HAZARD: bytes(40 << 20)}, True)
    # The same, with a directory that declares the member to be small.
    entry = swollen.rindex(HAZARD.encode()) - 46
    lying = swollen[: entry + 24] + struct.pack("<I", 1000) + swollen[entry + 28 :]
    files = {
        "would expand to 40 MB": swollen,
        "zip structure is broken": lying,
        "over the size limit": packed(members_of() | {"model.json": b" " * (9 << 20)}, True),
        "too many members": packed(dict.fromkeys(map(str, range(10_001)), b"")),
        "has 1,025 MB": SOUND,
    }
    for number, (message, data) in enumerate(files.items()):
        (path := tmp_path / f"{number}.zip").write_bytes(data)
        if data is SOUND:
            os.truncate(path, 1025 << 20)
        tracemalloc.start()
        with pytest.raises(ValueError, match=message):
            load(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        path.unlink()
        assert peak < 1 << 20


def test_changed_bytes_give_an_error_or_the_same_model(opened):
    random, expected, refused = np.random.default_rng(0), opened(SOUND).predict_risk(NEW, TIMES), 0
    for _ in range(10 * EXAMPLES):
        data, place = bytearray(SOUND), random.integers(len(SOUND))
        count, kind = random.choice([1, 1, 4, 200]), random.integers(4)
        data[place : place + count * (kind > 0)] = random.bytes(count * (kind < 3))
        try:
            # A zip has bytes, such as its dates, that mean nothing here.
            assert opened(data).predict_risk(NEW, TIMES).equals(expected)
        except InputError:
            refused += 1
    assert refused > 8 * EXAMPLES


def places_in(document):
    for key, value in document.items() if isinstance(document, dict) else enumerate(document):
        yield document, key
        if isinstance(value, dict | list):
            yield from places_in(value)


def mutated(name, random):
    members = members_of(name)
    if random.random() < 0.4:
        member = random.choice([own for own in members if own.endswith(".npy")])
        array = np.load(io.BytesIO(members[member]))
        changes = [array[:-1], array[::-1], array.T, array[:0], 0 * array, array.astype(float)]
        for value in (-1, 1, 7, 2**40, *[np.nan, np.inf, 1e300] * (array.dtype == float)):
            changes.append(own := array.copy())
            own.ravel()[random.integers(max(own.size, 1)) :][:1] = value
        members[member] = as_npy(np.ascontiguousarray(changes[random.integers(len(changes))]))
    else:
        places = list(places_in(document := json.loads(members["model.json"])))
        (parent, key), (other, own) = (places[k] for k in random.integers(len(places), size=2))
        values = [None, -1, 0, 1, 10**9, 1e300, 0.5, "NaN", "", "karno", "f(", True, False, [], {}]
        values += [json.loads(json.dumps(other[own]))] * 4
        parent[key] = values[random.integers(len(values))]
        if random.random() < 0.15:
            del parent[key]
        members["model.json"] = json.dumps(document).encode()
    return packed(members, signed=True)


USES = [
    lambda model: repr(model.summary() if hasattr(model, "coef") else model),
    lambda model: model.predict_risk(NEW, TIMES),
    lambda model: hasattr(model, "coef") and model.to_table(),
    lambda model: model.curves(NEW[:1]).to_frame(),
]


@pytest.mark.parametrize("name", MODELS)
def test_changed_fields_with_sound_checksums_never_crash(name, opened):
    """A change that the checks allow is just another model, which must work or say why not."""
    random, refused = np.random.default_rng(1), 0
    for _ in range(EXAMPLES):
        try:
            model = opened(mutated(name, random))
        except InputError:
            refused += 1
            continue
        for use in USES:
            with warnings.catch_warnings(action="ignore"), suppress(InputError):
                use(model)
    assert refused > EXAMPLES / 3


def test_a_write_is_all_or_nothing(tmp_path, monkeypatch):
    path, model = tmp_path / "model.zip", load(FOLDER / "weibull.zip")
    path.write_bytes(SOUND)
    path.chmod(0o600)

    def full_disk(_):
        raise OSError("No space left on device")

    with monkeypatch.context() as patched:
        patched.setattr(os, "fsync", full_disk)
        with pytest.raises(OSError, match="No space"):
            model.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == SOUND
    mode = path.stat().st_mode
    model.save(str(path))
    assert (repr(load(path)), path.stat().st_mode) == (repr(model), mode)


def test_paths_that_cannot_be_used(tmp_path):
    model = load(FOLDER / "cox.zip")
    for call in (load, model.save):
        with pytest.raises(FileNotFoundError):
            call(tmp_path / "absent" / "model.zip")
        with pytest.raises(ValueError, match="a folder"):
            call(tmp_path)
        with pytest.raises(TypeError, match="Give a file's name"):
            call(3)
