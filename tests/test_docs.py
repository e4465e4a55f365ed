"""The examples in the README, the docs and the docstrings run, and print what they show."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import pysurvfit
from pysurvfit._fitting.methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/methods/*.md")),
]
MODULES = [
    module.name
    for module in pkgutil.walk_packages(pysurvfit.__path__, "pysurvfit.")
    if "._core." not in module.name
]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pd.option_context("display.width", 120, "display.max_columns", 30):
        yield


def run(tests):
    runner, report = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE), []
    for test in tests:
        runner.run(test, out=report.append)
        plt.close("all")
    assert not runner.failures, "".join(report)


def test_docstrings():
    finder = doctest.DocTestFinder()
    run(test for name in MODULES for test in finder.find(importlib.import_module(name)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_pages(page):
    text = page.read_text(encoding="utf-8")
    assert "```python" not in text, "write examples as pycon, so that they are run"
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    # A reader is spared doctest's marker for empty lines of output.
    blocks = re.findall(r"```pycon\n(.*?)```", text, re.DOTALL)
    source = "\n".join(re.sub(r"\n(?=\n(?!>>>))", "\n<BLANKLINE>", block) for block in blocks)
    run([doctest.DocTestParser().get_doctest(source, {}, page.name, str(page), 0)])


@pytest.mark.parametrize(
    ("row", "takes"),
    [
        ("Left truncation", lambda method: method.delayed_entry),
        ("Fractional weights", lambda method: method.fractional_weights),
        ("A lazy frame", lambda method: method.from_counts or method.on_engine),
    ],
)
def test_the_manual_says_which_methods_take_which_data(row, takes):
    line = re.search(rf"\| {row} \|.*", (ROOT / "docs/api.md").read_text(encoding="utf-8"))[0]
    taking = {name for name, method in METHODS.items() if takes(method)}
    assert set(re.findall("`(.*?)`", line)) == taking


def test_coming_from_r_has_every_call_that_r_has():
    calls = {name for name in pysurvfit.__all__ if name.islower()} - {"screen", "simulate"}
    text = (ROOT / "docs/from-r.md").read_text(encoding="utf-8")
    assert [name for name in calls if not re.search(rf"\| `{name}[(.]|, `{name}\(", text)] == []


@pytest.mark.parametrize("script", sorted(ROOT.glob("docs/examples/*.py")), ids=lambda p: p.name)
def test_example_scripts(script, capsys):
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
    assert list(Path().glob("*.png"))
