import subprocess
import sys


def test_the_manual_builds_in_strict_mode_with_every_page_in_its_menu(repository, tmp_path):
    command = [
        sys.executable,
        "-m",
        "mkdocs",
        "build",
        "--strict",
        "-f",
        ".mkdocs.yml",
        "-d",
        tmp_path,
    ]
    done = subprocess.run(command, cwd=repository, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "NeubertCaswell" in (tmp_path / "api" / "index.html").read_text(encoding="utf-8")


def test_ci_runs_the_test_command_of_the_readme(repository):
    readme = (repository / "README.md").read_text(encoding="utf-8")
    (command,) = (line for line in readme.splitlines() if "bin/pytest" in line)
    assert command in (repository / ".ci" / "run").read_text()
