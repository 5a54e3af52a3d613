"""The examples in the manual run, and print what it says they print."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import bnc
from bnc.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
BLOCKS = {
    name: re.findall(r"^```(console|python|json)\n(.*?)^```", path.read_text(encoding="utf-8"), re.M | re.S)
    for name, path in PAGES.items()
}


def squeezed(text):
    return re.sub(r" +", " ", text).strip()


@pytest.mark.parametrize("page", [name for name, blocks in BLOCKS.items() if blocks])
def test_a_pages_examples(page, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    scope = {}
    for kind, block in BLOCKS[page]:
        if kind == "python":
            exec(block, scope)
        elif kind == "json":
            (tmp_path / "block.json").write_text(block)
            assert bnc.solve(bnc.read(tmp_path / "block.json")).status == "optimal"
        for command, shown in re.findall(r"^\$ bnc (.*)\n((?:[^$].*\n)*)", block, re.M):
            ran = cli(*shlex.split(command))
            assert ran.exit_code == (2 if "Error:" in shown else "infeasible" in shown), ran.output
            for line in set(shown.splitlines()) - {"..."}:
                assert squeezed(line) in squeezed(ran.output)


def test_the_separator_in_the_manual_is_the_example():
    assert ("python", (ROOT / "examples/own_separator.py").read_text(encoding="utf-8")) in BLOCKS[
        "experiments.md"
    ]


def test_the_reference_names_every_export_and_command():
    text = PAGES["reference.md"].read_text(encoding="utf-8")
    assert [name for name in bnc.__all__ if not re.search(rf"`{name}[`(]", text)] == []
    assert [name for name in main.commands if not re.search(f"`bnc {name}[ `]", text)] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text(encoding="utf-8")):
        path = PAGES[page].parent / (target or page)
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
