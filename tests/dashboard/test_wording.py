import ast
import re

from dashboard.wording import for_browser
from tests.helpers import REPOSITORY


def sentences_in(file):
    """Every string but the docstrings, with an X for what is filled in."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    nodes = list(ast.walk(tree))
    inner = {node.value for node in nodes if isinstance(node, ast.Expr)}
    inner |= {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            yield "".join(p.value if isinstance(p, ast.Constant) else "X" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in inner:
            yield node.value


def test_no_message_of_the_core_names_an_option_in_the_browser():
    files = (REPOSITORY / "palma_core").rglob("*.py")
    naming = re.compile(r"(?<![\w-])--[a-z]{2}|`palma ")
    messages = {one for file in files for one in sentences_in(file) if naming.search(one)}
    assert len(messages) > 30
    assert not {shown for shown in map(for_browser, messages) if naming.search(shown)}
