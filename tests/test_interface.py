"""The public names: their types, and what they cost to import."""

import shutil
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import pysurvfit
from pysurvfit import survfit
from pysurvfit._api import options as _options
from pysurvfit._fitting.methods import METHODS


def literals(hint):
    if isinstance(hint, str):
        return [hint]
    return [name for part in typing.get_args(hint) for name in literals(part)]


def test_overloads_offer_each_methods_options():
    offered = {name: set() for name in METHODS}
    for overload in typing.get_overloads(pysurvfit.survfit):
        hints = overload.__annotations__
        if str not in typing.get_args(hints["formula"]):
            continue
        (options,) = typing.get_args(hints["options"])
        for name in literals(hints["method"]):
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
    with pytest.raises(AttributeError, match="survfitt"):
        _ = pysurvfit.survfitt


def test_calls_in_the_manner_of_r_are_shown_the_way(lung):
    model = pysurvfit.crr("Surv(time, factor(status, levels = 0:2)) ~ age", lung, failcode=2)
    with pytest.raises(TypeError, match=r"use model\.curves\(newdata\)"):
        survfit(model, newdata={"age": 60})
    with pytest.raises(ValueError, match="Fit the model with coxph"):
        survfit("Surv(time, status) ~ age", lung, method="cox")
    fit = survfit("Surv(time, status) ~ age", lung, method="beran", bandwidth=5)
    with pytest.raises(ValueError, match=r"times is a DataFrame.*as newdata="):
        fit.predict(lung)
