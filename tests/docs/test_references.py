"""Every link, anchor, path and Python name in the manual exists, and every page can be reached."""

import ast
import re
from importlib.util import find_spec
from pathlib import Path

import pytest
from docs.manual import CODE_BLOCK, PAGES, ROOT, resolve

PACKAGES = "exchange|risk|ports|bench"
PATH = re.compile(rf"(?<![\w/.}}-])(?:{PACKAGES}|tests|examples|docs)/[\w./*-]*")
DOTTED_NAME = re.compile(rf"`((?:{PACKAGES})(?:\.[\w-]+)+)`")
# As in "`Gate.check` in `risk/gate.py`".
NAME_IN_FILE = re.compile(r"`([\w.]+)`\s+in\s+`([\w/]+\.py)`")
# Keys of the configuration, which look like Python names.
CONFIGURATION_KEY = re.compile(r"ports\.NAME\b.*|risk\.\w+")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return CODE_BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        file, _, anchor = target.partition("#")
        yield (page.parent / file).resolve() if file else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def source_of(path):
    """The tests also run where only an installed wheel has the packages."""
    top, _, rest = path.partition("/")
    if re.fullmatch(PACKAGES, top):
        return Path(find_spec(top).origin).parent, rest
    return ROOT / top, rest


def exists(path):
    folder, rest = source_of(path.rstrip("."))
    return any(folder.glob(rest)) if "*" in rest else (folder / rest).exists()


def is_importable(name):
    try:
        resolve(name)
    except (ImportError, AttributeError, KeyError):
        return False
    return True


def is_defined(name, path):
    folder, rest = source_of(path)
    scope = ast.parse((folder / rest).read_text("utf-8"))
    for part in name.split("."):
        scope = next((node for node in scope.body if getattr(node, "name", "") == part), None)
        if scope is None:
            return False
    return True


@each_page
def test_each_link_leads_to_a_file_and_a_heading(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


@each_page
def test_each_path_exists(page):
    paths = PATH.findall(page.read_text("utf-8"))
    assert [path for path in paths if not exists(path)] == []


@each_page
def test_each_python_name_exists(page):
    text = prose(page)
    names = DOTTED_NAME.findall(text)
    if page.name == "configuration.md":
        names = [name for name in names if not CONFIGURATION_KEY.fullmatch(name)]
    assert [name for name in names if not is_importable(name)] == []
    assert [pair for pair in NAME_IN_FILE.findall(text) if not is_defined(*pair)] == []


def test_what_does_not_exist_is_noticed():
    assert not exists("risk/nothing.py")
    assert not is_importable("risk.gate.Gate.nothing")
    assert is_defined("Gate", "risk/gate.py")
    assert not is_defined("Gate.nothing", "risk/gate.py")


@pytest.mark.parametrize("index", ["README.md", "docs/README.md"])
def test_the_readme_and_the_index_lead_to_every_page(index):
    linked = {file for file, _ in links(ROOT / index)}
    assert {page for page in PAGES if page.name != "README.md"} - linked == set()
