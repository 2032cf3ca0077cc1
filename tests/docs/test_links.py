"""Every link in the manual leads somewhere, and every page and picture can be reached from the README."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
CODE_FOLDERS = ("benchmarks", "deploy", "locations", "macportal", "radiusworker", "templates", "tests")


def prose(page):
    return re.sub(r"(?ms)^ *```.*?^ *```", "", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


def links(page):
    """The file and the anchor of each link that stays in the project."""
    targets = re.findall(r"(?:\]\(|<img src=\")([^)\"]+)", re.sub(r"`[^`]*`", "code", prose(page)))
    inside = [target.partition("#") for target in targets if not re.match(r"\w+:", target)]
    return [((page.parent / path).resolve() if path else page, anchor) for path, _, anchor in inside]


def leads_somewhere(file, anchor):
    return file.is_relative_to(ROOT) and file.exists() and (not anchor or anchors(file).count(anchor) == 1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_link_leads_to_a_file_and_to_one_heading(page):
    assert [link for link in links(page) if not leads_somewhere(*link)] == []


def test_the_readme_lists_every_page():
    assert set(PAGES) - {file for file, _ in links(README)} == {README}


def test_every_picture_is_shown():
    shown = {file for page in PAGES for file, _ in links(page)}
    assert set((ROOT / "docs" / "images").iterdir()) - shown == set()


def test_pages_are_in_folders_by_reader():
    assert {page.parent.name for page in PAGES[1:]} == {"staff", "gateways", "running", "developing"}


def test_pages_that_the_code_names_exist():
    files = [file for folder in CODE_FOLDERS for file in (ROOT / folder).rglob("*") if file.is_file()]
    texts = [file.read_bytes() for file in files if file.suffix != ".pyc"]
    named = {name.decode() for text in texts for name in re.findall(rb"docs/[\w/-]+\.(?:md|png|svg)", text)}
    assert named
    assert {name for name in named if not (ROOT / name).exists()} == set()
