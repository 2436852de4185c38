"""Run the code blocks of a page of the manual, as a reader would, in the current folder.

    python tests/manual.py    # writes what the blocks give into the pages, to be read before it is committed

| Block | What is done with it |
|---|---|
| python | It runs, in one namespace for the page. |
| console | Lines that start with "$ spatialincome" run. |
| toml | "# add to FILE" appends it, "# change in FILE" sets its keys, "# FILE" equals it; others must be valid. |
| csv | It must be the top of the file that its first line names. |
| text | It must be what the last python block printed, to within rounding. |
"""

import contextlib
import io
import re
import shlex
import shutil
import tempfile
import tomllib
from pathlib import Path

import prior_page
import tomli_w
from typer.testing import CliRunner

from spatialincome.cli import app
from spatialincome.io.toml_files import checked
from spatialincome.study.schema import Settings

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"```(\w*)\n(.*?)```", re.S)


def followed(page):
    """Return the page's text, with what its blocks really gave in the csv and text ones."""
    names, printed = {}, [""]
    if "examples/downloads" in (text := page.read_text(encoding="utf-8")):
        shutil.copytree(ROOT / "examples/downloads", "examples/downloads")

    def run(found):
        kind, block = found.groups()
        if kind == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(block, page.name, "exec"), names)
            printed.append(output.getvalue())
        elif kind == "console":
            for line in re.findall(r"^\$ spatialincome (.*)", block, flags=re.M):
                done = CliRunner().invoke(app, shlex.split(line, comments=True), catch_exceptions=False)
                assert done.exit_code == 0, done.stderr
        elif kind == "toml":
            _apply(block)
        elif kind == "csv":
            title = block.splitlines()[0]
            block = "".join([f"{title}\n", *Path(title[2:]).read_text("utf-8").splitlines(keepends=True)[:3]])
        else:
            assert kind == "text", f"{page.name} has a block of kind {kind!r}, which nothing runs"
            block = printed[-1]
        return f"```{kind}\n{block}```"

    return BLOCK.sub(run, text)


def _apply(block):
    found, content = re.match(r"# (add to |change in |)(\S+\.toml)\n", block), tomllib.loads(block)
    if not found:
        checked(
            Settings, tomllib.loads((ROOT / "models/example.toml").read_text("utf-8")) | content, "the block"
        )
        return
    path = Path(found[2])
    text = path.read_text("utf-8")
    if found[1] == "add to ":
        path.write_text(f"{text}\n{block}", "utf-8")
    elif found[1]:
        study = tomllib.loads(text)
        path.write_text(
            tomli_w.dumps(study | {name: study[name] | keys for name, keys in content.items()}), "utf-8"
        )
    else:
        assert tomllib.loads(text) == content


if __name__ == "__main__":
    prior_page.PAGE.write_text(prior_page.refreshed(prior_page.PAGE.read_text("utf-8")), "utf-8")
    for page in (page for page in PAGES if re.search("```(text|csv)", page.read_text(encoding="utf-8"))):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            page.write_text(followed(page), encoding="utf-8")
