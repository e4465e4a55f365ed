"""Run the scripts in docs/examples, and give each a page with its figures, output and code.

The manual's pages show the same fresh figures. The copies in docs/images are for those who read
the pages as files.
"""

import ast
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sphinx.errors import ExtensionError
from sphinx.util import logging

import pysurvfit

LOG = logging.getLogger(__name__)
DOCS = Path(__file__).parents[1]
GALLERY = DOCS / "generated" / "gallery"
SCRIPTS = sorted(DOCS.glob("examples/*.py"))

INDEX = """\
# Gallery

Each figure was drawn as this site was built. Follow one for its code, which runs as it stands.

{cards}

```{{toctree}}
:hidden:

{pages}
```
"""
CARD = """\
```{{container}} card
[![]({picture})]({name}/index.md)

[{title}]({name}/index.md)
```
"""
PAGE = """\
# {title}

{pictures}

```{{literalinclude}} /examples/{name}.py
```

It prints:

```{{literalinclude}} output.txt
:language: none
```

{{download}}`Download {name}.py </examples/{name}.py>`
"""


def run(script, package_changed):
    """The script's figures, drawn afresh if it or the package has changed."""
    folder = GALLERY / script.stem
    output = folder / "output.txt"
    if not output.exists() or output.stat().st_mtime < max(script.stat().st_mtime, package_changed):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        done = subprocess.run(
            [sys.executable, script],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode or not any(folder.glob("*.png")):
            raise ExtensionError(f"{script} failed, or saved no PNG file.\n{done.stderr}")
        output.write_text(done.stdout, encoding="utf-8")
    return sorted(folder.glob("*.png"), key=lambda picture: picture.stat().st_mtime)


def manual_in_order():
    lines = (DOCS / "index.md").read_text(encoding="utf-8").splitlines()
    pages = (DOCS / f"{line}.md" for line in lines if re.fullmatch(r"[\w-]+", line))
    return "".join(page.read_text(encoding="utf-8") for page in pages if page.exists())


def draw(app):
    package = Path(pysurvfit.__file__).parent
    changed = max(file.stat().st_mtime for file in package.rglob("*.*") if file.suffix != ".pyc")
    for folder in set(GALLERY.glob("*/")) - {GALLERY / script.stem for script in SCRIPTS}:
        shutil.rmtree(folder)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        drawn = list(pool.map(lambda script: run(script, changed), SCRIPTS))
    cards, pages = [], []
    manual = manual_in_order()
    # In the order in which the manual shows them, and then those that it does not.
    places = [len(manual.partition(f"images/{pictures[0].name}")[0]) for pictures in drawn]
    for _, script, pictures in sorted(zip(places, SCRIPTS, drawn, strict=True)):
        about = ast.get_docstring(ast.parse(script.read_text(encoding="utf-8")))
        words = {"name": script.stem, "title": about.splitlines()[0].removesuffix(".")}
        shown = "\n\n".join(f"![{words['title']}]({picture.name})" for picture in pictures)
        page = PAGE.format(pictures=shown, **words)
        (GALLERY / script.stem / "index.md").write_text(page, encoding="utf-8")
        cards.append(CARD.format(picture=f"{script.stem}/{pictures[0].name}", **words))
        pages.append(f"{script.name} <{script.stem}/index>")
    index = INDEX.format(cards="\n".join(cards), pages="\n".join(pages))
    (GALLERY / "index.md").write_text(index, encoding="utf-8")


def point_at_gallery(app, name, source):
    def fresh(link):
        for picture in GALLERY.glob(f"*/{link[1]}"):
            return f"](/{picture.relative_to(DOCS).as_posix()})"
        LOG.warning("No script in docs/examples draws %s.", link[1], location=name)
        return link[0]

    text = re.sub(r"\]\(images/([^)]+)\)", fresh, source[0])
    text = text.replace("](examples/)", "](/generated/gallery/index.md)")
    source[0] = re.sub(r"\]\(examples/(\w+)\.py\)", r"](/generated/gallery/\1/index.md)", text)


def setup(app):
    app.connect("builder-inited", draw)
    app.connect("source-read", point_at_gallery)
    return {"parallel_read_safe": True}
