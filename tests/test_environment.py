"""scripts/setup, against stand-ins for Java, install-jdk and pip."""

import sys
from pathlib import Path

import pytest

from scripts import environment

FETCHES = """
import pathlib
def install(version, jre, path):
    java = pathlib.Path(path, "jdk-17-jre", "bin", "java")
    java.parent.mkdir(parents=True)
    java.write_text('#!/bin/sh\\necho openjdk version \\\\"17.0.9\\\\" >&2')
    java.chmod(0o755)
"""
FAILS = "def install(*_, **__): raise OSError('no route to host')"


def program(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def prepare_java(tmp_path, monkeypatch):
    def prepare(version, installer):
        program(tmp_path / "own/bin/java", f"echo 'openjdk version \"{version}\"' >&2")
        (tmp_path / "jdk.py").write_text(installer)
        monkeypatch.setenv("JAVA_HOME", str(tmp_path / "own"))
        monkeypatch.setenv("PYTHONPATH", str(tmp_path))
        environment.ensure_java(tmp_path / "venv", Path(sys.executable))
        return (tmp_path / "venv/java/bin/java").exists()

    return prepare


def test_a_suitable_java_is_used(prepare_java):
    assert not prepare_java("21.0.2", FAILS)


def test_a_private_java_is_fetched_once(prepare_java):
    assert prepare_java("1.8.0_392", FETCHES)
    assert prepare_java("1.8.0_392", FAILS)


def test_a_failed_fetch_says_what_to_install(prepare_java):
    with pytest.raises(SystemExit, match=r"(?s)no route to host.*apt install openjdk-17"):
        prepare_java("11.0.2", FAILS)


def test_packages_are_installed_only_when_the_pins_change(tmp_path):
    for name in ("python", "pip"):
        program(tmp_path / "bin" / name, f"echo called >> {tmp_path}/calls")
    calls = []
    for pins in ("a==1", "a==1", "a==2"):
        (tmp_path / "pins.txt").write_text(pins)
        environment.ensure_packages(tmp_path, tmp_path / "pins.txt")
        calls.append((tmp_path / "calls").read_text().count("called"))
    assert calls == [1, 1, 2]
