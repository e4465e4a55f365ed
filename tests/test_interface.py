"""The public names: their types, their docstrings and what they cost to import."""

import inspect
import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import pysurvfit
from pysurvfit import _options
from pysurvfit._fitting.methods import METHODS
from pysurvfit._results.printout import Printable


def test_overloads_offer_each_methods_options():
    offered = {name: set() for name in METHODS}
    for overload in typing.get_overloads(pysurvfit.survfit):
        hints = overload.__annotations__
        if hints["formula"] == "CoxModel":
            continue
        options = getattr(_options, hints["options"].removeprefix("Unpack[takes.").rstrip("]"))
        for name in hints["method"].split("'")[1::2]:
            offered[name] |= set(options.__annotations__) - set(_options.Common.__annotations__)
    assert offered == {name: set(method.options) for name, method in METHODS.items()}


def subclasses(base):
    return {found for direct in base.__subclasses__() for found in {direct} | subclasses(direct)}


def public_objects():
    for name in pysurvfit.__all__:
        found = getattr(pysurvfit, name)
        if inspect.ismodule(found):
            yield from ((f"{name}.{inner}", getattr(found, inner)) for inner in found.__all__)
        else:
            yield name, found
    for result in subclasses(Printable):
        for name, member in vars(result).items():
            if not name.startswith("_"):
                yield f"{result.__name__}.{name}", member


def test_every_public_name_has_a_docstring_with_an_example():
    lacking = [name for name, found in public_objects() if ">>>" not in (found.__doc__ or "")]
    assert lacking == []


def run_python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def test_a_first_fit_loads_no_heavy_library():
    code = """
import sys
from pysurvfit import *
print(survfit("Surv(time, status) ~ sex", datasets.load("lung")))
print(sorted({"scipy", "matplotlib", "tqdm"} & set(sys.modules)))"""
    assert run_python(code, Path(pysurvfit.__file__).parents[1]).stdout.endswith("\n[]\n")


def test_an_unbuilt_checkout_says_what_to_run(tmp_path):
    skip = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(pysurvfit.__file__).parent, tmp_path / "pysurvfit", ignore=skip)
    assert "pip install -e ." in run_python("import pysurvfit", tmp_path).stderr


def test_unknown_names_are_attribute_errors():
    with pytest.raises(AttributeError, match="survreg"):
        _ = pysurvfit.survreg
