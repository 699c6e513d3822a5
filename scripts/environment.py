"""Set up a virtual environment with the project, and a Java that Spark runs on.

This runs before anything is installed, so it uses the standard library alone.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
JAVA_VERSIONS = (17, 21)

_FETCH = "import jdk, sys; jdk.install('17', jre=True, path=sys.argv[1])"
_NO_JAVA = """\
Spark needs Java 17 or 21. There is none here, and fetching a private one failed ({}).
Install one, point JAVA_HOME at it, and run this again:
  Debian, Ubuntu:  sudo apt install openjdk-17-jre-headless
  Fedora, RHEL:    sudo dnf install java-21-openjdk-headless
  macOS:           brew install openjdk@17"""


def ensure_packages(venv: Path, constraints: Path) -> None:
    """Install, unless the environment was made from these very files in this very place."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + constraints.read_bytes() + bytes(ROOT)
    wanted, stamp = hashlib.sha256(recipe).hexdigest(), venv / "installed"
    python = venv / "bin" / "python"
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {venv}. This takes a few minutes, once.", file=sys.stderr)
    if not (venv / "bin" / "pip").exists():
        _run([sys.executable, "-m", "venv", venv], "On Debian and Ubuntu, install python3-venv.")
    install = ["-m", "pip", "install", "--quiet", "-c", constraints, "-e", f"{ROOT}[dev]"]
    _run([python, *install], "See pip's message above.")  # type: ignore[list-item]
    stamp.write_text(wanted)


def ensure_java(venv: Path, python: Path) -> None:
    """Leave a private runtime in `venv`/java, unless the machine's own will do."""
    home, private = os.environ.get("JAVA_HOME"), venv / "java"
    own = Path(home, "bin", "java") if home else "java"
    if _is_suitable(private / "bin" / "java") or _is_suitable(own):
        return
    print(f"No suitable Java here: fetching a private one into {private}.", file=sys.stderr)
    download = venv / "java-download"
    shutil.rmtree(download, ignore_errors=True)
    fetch = subprocess.run([python, "-c", _FETCH, download], capture_output=True, text=True)
    java = next((path for path in download.glob("**/bin/java") if _is_suitable(path)), None)
    if fetch.returncode or java is None:
        cause = fetch.stderr.strip().rpartition("\n")[2] or "what came does not run"
        sys.exit(_NO_JAVA.format(cause))
    shutil.rmtree(private, ignore_errors=True)
    java.parent.parent.rename(private)
    shutil.rmtree(download)


def _is_suitable(java: Path | str) -> bool:
    try:
        answer = subprocess.run([java, "-version"], capture_output=True, text=True)
    except OSError:
        return False
    version = re.search(r'version "(\d+)', answer.stderr)
    return version is not None and int(version[1]) in JAVA_VERSIONS


def _run(command: list[Path | str], advice: str) -> None:
    if subprocess.run(command).returncode:
        sys.exit(f"Set-up failed. {advice}")


if __name__ == "__main__":
    environment = Path(sys.argv[1])
    ensure_packages(environment, Path(sys.argv[2]))
    ensure_java(environment, environment / "bin" / "python")
