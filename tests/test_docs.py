"""The manual's `sh`, `python` and `toml` examples work. `console` ones need a share or a server."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest

import palma_core
from flows.cli.reference import reference
from palma_core.config import Config, Model, load_config
from palma_core.inversion.methods import METHODS
from palma_core.results.flags import FlagCode
from tests.helpers import REPOSITORY

PAGES = [*sorted(REPOSITORY.glob("*.md")), *sorted((REPOSITORY / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, palma, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PALMA_STORE", str(palma.store))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    text = page.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "python":
            exec(code, {})
        elif language == "toml":
            Path("example.toml").write_text(code, encoding="utf-8")
            load_config(Path("example.toml"))
        for line in code.splitlines() if language == "sh" else ():
            outcome = palma(*shlex.split(line)[1:])
            assert outcome.exit_code == 0, (line, outcome.stderr)
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists()
        assert (
            not anchor
            or f"# {anchor.replace('-', ' ')}" in target.read_text(encoding="utf-8").lower()
        )


def test_every_setting_method_and_flag_is_in_the_manual():
    tables = [field.annotation for field in Config.model_fields.values()]
    keys = {
        key
        for table in tables
        if isinstance(table, type) and issubclass(table, Model)
        for key in table.model_fields
    }
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert not {name for name in {*keys, *METHODS, *FlagCode} if f"`{name}`" not in manual}


def test_the_reference_of_the_commands_is_their_help():
    page = (REPOSITORY / "docs/commands.md").read_text(encoding="utf-8")
    assert page == reference(), "run `make docs`"


def test_the_citation_names_this_version():
    citation = (REPOSITORY / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {palma_core.__version__}\n" in citation
