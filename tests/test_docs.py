import re

import pytest

from converter.sheet.loader import check_text
from tests.support.peers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_sheet_in_the_readme_is_valid(tmp_path):
    (text,) = re.findall(r"```yaml\n(.*?)```", PAGES[0].read_text(), re.DOTALL)
    assert not check_text(text, tmp_path / "station.yaml").problems


def test_the_table_of_limits_names_files_that_exist():
    names = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/limits.md").read_text())
    assert names
    assert [name for name in names if not (ROOT / "converter" / name).exists()] == []
