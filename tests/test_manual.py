"""The walkthroughs' commands work as printed, and the manual's links are alive."""

import re
import shlex
from pathlib import Path

import pytest

from tests.driving import invoke
from tests.shared import ROOT

BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


WALKTHROUGHS = [
    *("README.md", "docs/tutorial.md", "docs/your-own-model.md", "docs/estimation.md"),
    *(
        "docs/tables.md",
        *sorted(f"docs/guides/{page.name}" for page in ROOT.glob("docs/guides/*.md")),
    ),
]


@pytest.mark.parametrize("page", WALKTHROUGHS)
def test_commands_work_as_printed(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = 0
    for name, language, text in BLOCK.findall((ROOT / page).read_text("utf-8")):
        if name:
            Path(name).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            for program, *words in (shlex.split(line, comments=True) for line in text.splitlines()):
                if program == "make":  # .ci/run makes these targets for real.
                    assert f"make {words[0]}\n" in (ROOT / ".ci" / "run").read_text()
                else:
                    assert program == "matchsim"
                    invoke(*words)
                    commands += 1
    assert commands >= 2


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([\w./-]*)(?:#([\w-]+))?\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
