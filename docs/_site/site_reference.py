"""Fit the reference, which autosummary makes from the docstrings, to this package."""

import inspect
import shutil
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging

import pysurvfit

PUBLIC = {name: getattr(pysurvfit, name) for name in pysurvfit.__all__}


def public_names():
    """Each call and class, by its name under pysurvfit."""
    names = {name for name, found in PUBLIC.items() if not inspect.ismodule(found)}
    for module in PUBLIC.keys() - names:
        names |= {f"{module}.{name}" for name in PUBLIC[module].__all__ if name not in PUBLIC}
    return names


def public_base(name):
    """The nearest base with a page of its own, or None."""
    bases = (base for base in PUBLIC[name].__mro__[1:] if base in PUBLIC.values())
    return next((base.__name__ for base in bases), None)


def own_members(name):
    """The methods and properties that the base's page does not show, each with its kind."""
    base = PUBLIC.get(public_base(name))
    return {
        member: "method" if callable(found) else "property"
        for member, found in inspect.getmembers(PUBLIC[name])
        if not member.startswith("_")
        and hasattr(found, "__get__")
        and found is not getattr(base, member, None)
    }


def prepare(app, config):
    # autosummary would leave the page of a name that has gone.
    shutil.rmtree(Path(app.srcdir, "generated", "reference"), ignore_errors=True)
    classes = [name for name, found in PUBLIC.items() if inspect.isclass(found)]
    config.autosummary_context["public_base"] = {name: public_base(name) for name in classes}
    config.autosummary_context["own_members"] = {name: own_members(name) for name in classes}


def hide_constructor(app, what, name, found, options, signature, returns):
    """Users construct only `Surv` and `SurvivalRegressor`; the other classes are results."""
    is_result = what == "class" and found.__name__ not in ("Surv", "SurvivalRegressor")
    return ("", None) if is_result else None


def link_names(app, tree):
    """Link a public name that a page sets as code, since Markdown files cannot."""
    names = public_names()
    for code in list(tree.findall(nodes.literal)):
        name = code.astext()
        before = code.previous_sibling()
        theirs = before is not None and before.astext().rstrip().endswith("R's")
        if name in names and isinstance(code.parent, nodes.paragraph) and not theirs:
            link = addnodes.pending_xref(
                refdomain="py", reftype="obj", reftarget=f"pysurvfit.{name}"
            )
            code.replace_self(link)
            link += code


def check_complete(app, env):
    for name in sorted(public_names()):
        if f"pysurvfit.{name}" not in env.domains["py"].objects:
            logging.getLogger(__name__).warning("docs/reference.rst does not list %s.", name)


def setup(app):
    app.connect("config-inited", prepare)
    app.connect("autodoc-process-signature", hide_constructor, priority=400)
    app.connect("doctree-read", link_names)
    app.connect("env-check-consistency", check_complete)
    return {"parallel_read_safe": True}
