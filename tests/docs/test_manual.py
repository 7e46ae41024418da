"""The manual's code blocks run, in order, in a folder that holds the bundled examples.

A block with title="name" is written to that file. Python blocks of a page share their names. In a
shell block, the popdyn commands run and the others are left alone.
"""

import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[1] or block[0] in ("python", "sh")]


@pytest.mark.filterwarnings("ignore::popdyn.errors.PopdynWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if runnable(p)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, cli, examples, tmp_path, monkeypatch, own_registry):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for language, title, code in runnable(page):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, str(page), "exec"), vars(module))
        else:
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("popdyn "):
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.exit_code == 0, f"{line}\n{done.output}"
