"""The tutorials run as they are written, and the manual's links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:Save this as `([^`]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture
def installed(here, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("BROWSER", "true")


def served(command):
    with subprocess.Popen(shlex.split(command), stdout=subprocess.PIPE, text=True) as server:
        try:
            return urlopen(re.search(r"http\S+", server.stdout.readline())[0]).read().decode()
        finally:
            server.terminate()


@pytest.mark.parametrize("name", ["analyst", "researcher"])
def test_a_tutorial_prints_what_it_shows(installed, name):
    blocks, printed = BLOCK.findall((ROOT / "docs" / f"{name}.md").read_text()), ""
    assert {"sh", "text"} <= {language for _, language, _ in blocks}
    for file, language, text in blocks:
        if file:
            Path(file).write_text(text)
        elif language == "text":
            assert set(text.splitlines()) <= set(printed.splitlines()), printed
        elif text.startswith("forecast-ad review"):
            assert "Classic Green Umbrella" in served(text)
        else:
            program = {"sh": ["bash", "-ec"], "python": ["python", "-c"]}[language]
            printed = subprocess.check_output([*program, text], text=True)


def test_the_demo_ends_with_what_was_planted_what_was_found_and_what_to_open(installed):
    printed = subprocess.check_output(["python", ROOT / "examples" / "demo.py"], text=True)
    planted, found, pages = printed.strip().splitlines()
    assert planted.startswith("Planted: a farm of copies, a scripted push and an honest outage")
    assert "the farm is accused (copies); the scripted push is accused (uniform);" in found
    assert "the outage is told, and not accused." in found and found.endswith("accused: 0.")
    assert [Path(page).exists() for page in re.findall(r"\S+\.html", pages)] == [True, True]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {
                re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings
            }
