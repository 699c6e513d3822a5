"""The tutorial's commands run in order, and print what it shows."""

import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pandas as pd

from lsm_spark.cli import main
from tests.helpers import summary_of

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


def pattern_of(shown):
    lines = (" ".join(line.split()) for line in shown.splitlines())
    return "".join(r"(?:.*\n)*" if line == "…" else re.escape(line) + "\n" for line in lines)


def follow(text, capsys):
    """Run the jobs in this process, and the other commands in a shell."""
    for name, code in re.findall(r"`(\w+\.py)`[^`]*```python\n(.*?)```", text, re.S):
        Path(name).write_text(code)
    session, background = "".join(re.findall(r"```console\n(.*?)```", text, re.S)), []
    try:
        for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.M):
            (program, *arguments), printed = shlex.split(line), ""
            if program == "lsm-spark":
                assert main(arguments) == 0
                printed = capsys.readouterr().out
            elif line.endswith("&"):
                background.append(subprocess.Popen(f"exec {line[:-1]}", shell=True))
            elif program != "kill":
                printed = subprocess.check_output(line, shell=True, encoding="utf-8")
            plain = "".join(" ".join(each.split()) + "\n" for each in printed.splitlines())
            assert re.fullmatch(pattern_of(shown), plain), f"$ {line}\n{printed}"
    finally:
        for process in background:
            process.kill()
            process.wait()


def test_the_tutorial_and_its_demo(configure, tmp_path, monkeypatch, capsys):
    configure("spark.sql.codegen.factoryMode", "FALLBACK")  # Spark's default
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    follow(TUTORIAL.read_text().replace("8765", free_port()), capsys)
    assert (tmp_path / "today/report.html").exists()

    demo = tmp_path / "demo"
    summary = summary_of(demo, "demo")
    assert summary["early_tpr"] > 0.7
    assert 0 < summary["fpr"] < 0.25
    assert summary["input"]["posts"]["duplicate"] > 0
    assert "generated" in summary["data"]
    assert summary["data"] in (demo / "report.html").read_text()
    assert summary["data"] in (demo / "no-labels/alerts.html").read_text()
    came_true = pd.read_parquet(demo / "no-labels/evaluation/stories").set_index("detector")
    assert came_true["came_true"]["vote"] > max(0.6, came_true["came_true_low"]["surprise"])
