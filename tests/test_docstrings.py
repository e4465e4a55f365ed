"""Every public call, class and member has a docstring that numpydoc accepts.

Try one name with ``pytest tests/test_docstrings.py -k Curves.quantile``. A member goes by the
class that defines it, which may be a private base: ``CurveResult.summary``.
"""

import dataclasses
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

import pysurvfit
from pysurvfit._api import options as _options
from pysurvfit._fitting.methods import METHODS
from pysurvfit._results.conditional.curves import KernelResult
from pysurvfit._results.printout import Printable

# As in SciPy, content is checked and matters of taste are not. The summary's form is checked too,
# since the site's tables are made of summaries.
TASTE = {
    "ES01",  # a longer summary
    "SS05",  # a summary that starts with a verb
    "PR08",  # capitals and full stops in descriptions
    "PR09",
    "RT04",
    "RT05",
    "SA02",
    "SA03",
    "RT02",  # no name for a lone result
    "SA04",  # a description for each name under See Also
}


def public_names():
    """Each call and class, by its name under pysurvfit."""
    for name in pysurvfit.__all__:
        found = getattr(pysurvfit, name)
        if inspect.ismodule(found):
            yield from ((f"{name}.{inner}", getattr(found, inner)) for inner in found.__all__)
        else:
            yield name, found


NAMES = dict(public_names())
CLASSES = {name: found for name, found in NAMES.items() if inspect.isclass(found)}


def fields(owner):
    found = dataclasses.fields(owner) if dataclasses.is_dataclass(owner) else ()
    return {field.name for field in found if not field.name.startswith("_")}


MEMBERS = {
    f"{base.__name__}.{member}": f"{base.__module__}.{base.__name__}.{member}"
    for owner in CLASSES.values()
    for base in owner.__mro__
    if base.__module__.startswith("pysurvfit")
    for member in vars(base)
    if not member.startswith("_") and member not in fields(base)
}


def faults(path, waived):
    errors = validate(path)["errors"]
    return [f"{code}: {message}" for code, message in errors if code not in TASTE | waived]


def sections(found):
    return NumpyDocString(inspect.getdoc(found))


def entries(found, section):
    return {name for entry in sections(found)[section] for name in entry.name.split(", ")}


@pytest.mark.parametrize("name", NAMES)
def test_call_or_class(name):
    found, waived, lacking = NAMES[name], set(), []
    if inspect.isclass(found) and found is not pysurvfit.Surv:
        # Users never construct a result, so its fields are attributes, not parameters.
        waived = {"PR01"}
        undocumented = fields(found) - entries(found, "Attributes")
        lacking += [f"Attributes lacks {field}" for field in sorted(undocumented)]
    elif inspect.isfunction(found) and "." not in name and not sections(found)["References"]:
        lacking.append("No References section")
    if found is pysurvfit.survfit:
        # Its options are not in its signature; the test below holds them to the methods' table.
        waived = {"PR02"}
    lacking += faults(f"pysurvfit.{name}", waived)
    assert not lacking, "\n".join(lacking)


@pytest.mark.parametrize("name", MEMBERS)
def test_member(name):
    lacking = faults(MEMBERS[name], waived={"SA01"})
    assert not lacking, "\n".join(lacking)


def test_survfit_explains_each_method_and_option():
    survfit = pysurvfit.survfit
    assert [name for name in METHODS if f'"{name}"' not in survfit.__doc__] == []
    taken = {option for method in METHODS.values() for option in method.options}
    taken |= {*_options.Common.__annotations__, *inspect.signature(survfit).parameters}
    explained = entries(survfit, "Parameters") | entries(survfit, "Other Parameters")
    explained = {name.lstrip("\\*") for name in explained}
    assert explained == taken, f"Unexplained, or unknown: {sorted(explained ^ taken)}"


def subclasses(base):
    return {found for direct in base.__subclasses__() for found in {direct} | subclasses(direct)}


def test_every_kind_of_result_is_public():
    """Or else its docstrings would escape these tests, and the site."""
    covered = {base for owner in CLASSES.values() for base in owner.__mro__}
    # That one is Curves, with quicker tables and the same docstrings.
    assert subclasses(Printable) - covered == {KernelResult}
