"""Programs written against any release keep working. New names and options are allowed."""

import gzip
import json
from pathlib import Path

import pandas as pd
import pytest
import release

from pysurvfit import datasets, survfit
from pysurvfit._fitting.methods import METHODS

RELEASED = {
    version: json.loads(gzip.decompress(release.store(version).read_bytes()))
    for version in release.RELEASES
}
#: Members that have gone from the results for which they could only raise an error.
WORKS_ONLY_FOR = {
    "residuals": ("km", "km[0]", "km.entry", "states", "states[0]", "coxph"),
    "gradient": ("kiosse",),
}
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def breaks(released, today):
    """The parameters for which a call that was valid could fail, or mean something else."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
    broken = []
    for place, (name, kind, default) in enumerate(released):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        if (
            new_kind not in (kind, "POSITIONAL_OR_KEYWORD")
            or (kind in BY_POSITION and new_place != place)
            or default not in (None, new_default)
        ):
            broken.append(name)
    required = (
        name for name, (_, kind, default) in now.items() if not default and "VAR" not in kind
    )
    return [*broken, *required]


@pytest.mark.parametrize(
    ("today", "broken"),
    [
        (lambda a, b=1, new=0, *, newer=0, c=2, **more: 0, []),
        (lambda a=0, b=1, c=2: 0, []),
        (lambda a, new=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, c=3: 0, ["c"]),
        (lambda a, b, *, c=2, new: 0, ["b", "new"]),
        (lambda z, b=1: 0, ["a", "c", "z"]),
    ],
)
def test_what_counts_as_a_break(today, broken):
    released = release.parameters(lambda a, b=1, *, c=2: 0)
    assert breaks(released, release.parameters(today)) == broken


@pytest.fixture(scope="module")
def owners():
    return release.owners()


def each(part):
    return [(version, name) for version, stored in RELEASED.items() for name in stored[part]]


@pytest.mark.parametrize(("version", "label"), each("members"))
def test_names_arguments_and_columns(owners, version, label):
    owner = owners[label]
    for name, released in RELEASED[version]["members"][label].items():
        if label not in WORKS_ONLY_FOR.get(name, [label]):
            continue
        today = release.describe(owner, name)
        assert name in getattr(owner, "__all__", [name])
        assert today.keys() == released.keys(), name
        assert breaks(released.get("parameters", []), today.get("parameters", [])) == [], name
        columns = released.get("columns", [])
        assert [column for column in today.get("columns", []) if column in columns] == columns, name


@pytest.mark.parametrize("version", RELEASED)
def test_datasets(version):
    for name, columns in RELEASED[version]["datasets"].items():
        assert name in datasets.names()
        assert list(datasets.load(name).columns)[: len(columns)] == columns


@pytest.mark.parametrize("method", release.METHODS)
def test_options_and_their_defaults(method):
    formula, options = release.METHODS[method]
    if METHODS[method].calibration:
        # The released limits undercovered, so they are there only for the asking.
        release.fit(method, conf_type=options["conf_type"])
        options = options | {"conf_type": "calibrated"}
    paired = formula == release.PAIRS
    # Pairs always have bootstrap limits, and a thousand refits of each would be slow.
    few = {"n_boot": 5} if paired else {}
    fits = release.fit(method, **few), release.fit(method, **options | release.RUN | few)
    times = [[4, 9, 14]] * (1 + paired)
    pd.testing.assert_frame_equal(*(fit.summary(*times).to_frame() for fit in fits))


def test_the_default_search_for_a_tail():
    # The rows above are too few for the search's settings to matter.
    fits = [
        survfit("Surv(time, status == 2) ~ trt", datasets.load("pbc"), method="grama", **options)
        for options in ({}, release.METHODS["grama"][1])
    ]
    pd.testing.assert_frame_equal(*(fit.tail for fit in fits))
    keys = [text.get_text() for text in fits[0].plot_threshold().get_legend().get_texts()]
    assert "critical = 6" in keys


def test_the_default_bootstrap():
    fits = (release.fit("km", conf_type="bootstrap", **run) for run in ({}, release.RUN))
    pd.testing.assert_frame_equal(*(fit.to_frame() for fit in fits))


@pytest.mark.parametrize(("version", "page"), each("examples"))
def test_examples_go_on_running(version, page, tmp_path, monkeypatch):
    statements = RELEASED[version]["examples"][page]
    if release.examples(Path(__file__).parents[1]).get(page, [])[: len(statements)] == statements:
        pytest.skip("today's docs have the same examples, which test_docs.py runs")
    earlier = release.RELEASES[: release.RELEASES.index(version)]
    if any(RELEASED[other]["examples"].get(page) == statements for other in earlier):
        pytest.skip("an earlier release has the same examples, which are run as its own")
    monkeypatch.chdir(tmp_path)
    scope = {"__name__": "__main__"}
    for source, raises in statements:
        if raises:
            with pytest.raises((ValueError, TypeError)):
                exec(source, scope)
        else:
            # As at the prompt, a lone expression is printed.
            exec(compile(source, page, "exec" if page.endswith(".py") else "single"), scope)
