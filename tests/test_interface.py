"""The public names: their types, and what they cost to import."""

import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import pysurvfit
from pysurvfit import _options
from pysurvfit._fitting.methods import METHODS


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
