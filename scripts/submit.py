"""scripts/submit [SPARK-SUBMIT OPTION… --] JOB ARGUMENT…

Submits what scripts/package built, with the settings in conf/spark-cluster.conf. JOB is the name
of a job, or a Python file of your own. This needs only the standard library.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]
DIST = Path(os.environ.get("LSM_SPARK_DIST") or ROOT / "dist")
VENV = Path(os.environ.get("LSM_SPARK_VENV") or ROOT / ".venv")
PYTHON = str(VENV / "bin/python") if (VENV / "bin/python").exists() else sys.executable
NOTIFY = "LSM_SPARK_NOTIFY"

# spark-submit keeps only the last of each list, so the user's are joined to this script's.
_LISTS = {"--py-files": "submit.pyFiles", "--files": "files", "--archives": "archives"}
_SETTING_OF = {"--master": "master", "--deploy-mode": "submit.deployMode", **_LISTS}


@dataclass
class Submission:
    """The user's `options` but for the `lists`, and the `settings` that Spark will have."""

    options: list[str]
    lists: dict[str, list[str]]
    settings: dict[str, str]

    @property
    def master(self) -> str:
        return self.settings.get("spark.master") or os.environ.get("MASTER") or "local[*]"

    @property
    def has_remote_driver(self) -> bool:
        mode = self.settings.get("spark.submit.deployMode") or os.environ.get("DEPLOY_MODE")
        return mode == "cluster"

    @property
    def has_other_hosts(self) -> bool:
        """Whether paths of this machine are sure to mean nothing to the executors."""
        return self.master.startswith(("yarn", "k8s:"))

    def command(self, program: Path, *arguments: str) -> list[str]:
        """The project's settings go as --conf, since a file would hide spark-defaults.conf."""
        own = _read_settings(ROOT / "conf/spark-cluster.conf")
        words = [word for pair in own.items() for word in ("--conf", "=".join(pair))]
        for flag, items in self.lists.items():
            words += [flag, ",".join(items)] if items else []
        return [_spark_submit(), *words, *self.options, str(program), *arguments]

    def default(self, key: str, value: str) -> None:
        """Give a setting, unless the user's own options do."""
        self.options[:0] = ["--conf", f"{key}={value}"]


def main(words: list[str]) -> int:
    options: list[str] = []
    if words and words[0].startswith("-"):
        if "--" not in words:
            _fail("Put -- between spark-submit's options and the job.")
        options, words = words[: words.index("--")], words[words.index("--") + 1 :]
    name, *arguments = words or [""]
    is_own = name.endswith(".py")
    if not (job := Path(name) if is_own else ROOT / "jobs" / f"{name}.py").is_file():
        _fail(f"Name one of the jobs in {ROOT}/jobs, or a Python file.")
    if not (DIST / "lsm_spark.zip").is_file():
        _fail(f"There is no {DIST}/lsm_spark.zip. Run scripts/package.")
    submission = _understood(options)
    submission.lists["--py-files"].insert(0, str(DIST / "lsm_spark.zip"))
    _choose_python(submission)
    if submission.has_remote_driver and not is_own:
        with tempfile.TemporaryDirectory() as folder:
            return _run_remotely(
                submission, job, _shipped(submission, job, arguments, Path(folder))
            )
    command = submission.command(job, *arguments)
    return _run_watch(command) if name == "watch" else os.execv(command[0], command)


def _understood(given: list[str]) -> Submission:
    """Settle each setting as Spark does: by its flag, or --conf, or the file of defaults."""
    words = iter(_unjoined(given))
    options, flagged, configured = list[str](), dict[str, str](), dict[str, str]()
    home = os.environ.get("SPARK_HOME") or Path(_spark_submit()).resolve().parents[1]
    files = [Path(os.environ.get("SPARK_CONF_DIR") or Path(home, "conf"), "spark-defaults.conf")]
    for word in words:
        takes_value = word in (*_SETTING_OF, "--conf", "-c", "--properties-file")
        value = next(words, "") if takes_value else ""
        if word in _SETTING_OF:
            key = f"spark.{_SETTING_OF[word]}"
            flagged[key] = f"{flagged.get(key, '')},{value}" if word in _LISTS else value
        elif word == "--properties-file":
            files = [*files[:1] * ("--load-spark-defaults" in given), Path(value)]
        elif takes_value:
            configured[value.partition("=")[0]] = value.partition("=")[2]
        if word not in _LISTS:
            options += [word, value] if takes_value else [word]
    defaults = {key: value for file in files for key, value in _read_settings(file).items()}
    settings = defaults | configured | flagged
    lists = {flag: settings.get(f"spark.{key}", "").split(",") for flag, key in _LISTS.items()}
    return Submission(options, {k: [*filter(None, v)] for k, v in lists.items()}, settings)


def _choose_python(submission: Submission) -> None:
    """Give the nodes the packed environment. An archive of the user's may stand in for it."""
    archives, packed = submission.lists["--archives"], DIST / "environment.tar.gz"
    # A local master's workers run in this folder, where no archive is unpacked.
    if not re.fullmatch(r"local(\[.*\])?", submission.master):
        if packed.is_file() and not any(each.endswith("#environment") for each in archives):
            archives.append(f"{packed}#environment")
        if any(each.endswith("#environment") for each in archives):
            submission.default("spark.pyspark.python", "./environment/bin/python")
            if not submission.has_remote_driver:
                submission.default("spark.pyspark.driver.python", PYTHON)
    if not submission.has_other_hosts:
        os.environ.setdefault("PYSPARK_PYTHON", PYTHON)
    elif not (submission.has_remote_driver or "PYSPARK_PYTHON" in os.environ):
        os.environ.setdefault("PYSPARK_DRIVER_PYTHON", PYTHON)
    os.environ["PATH"] = f"{Path(PYTHON).parent}:{os.environ['PATH']}"


def _shipped(submission: Submission, job: Path, given: list[str], folder: Path) -> list[str]:
    """Send along the local files that the driver reads, and give the arguments that name them.

    The URLs of notifications go as such a file too. Spark would show an argument, a setting or a
    variable in `ps`, in its pages and in the cluster's logs.
    """

    def ship(content: bytes, suffix: str) -> str:
        (copy := folder / f"lsm-spark-{uuid.uuid4().hex}{suffix}").write_bytes(content)
        submission.lists["--files"].append(str(copy))
        return copy.name

    words, arguments, urls = iter(_unjoined(given)), list[str](), list[str]()
    for word in words:
        if word == "--notify":
            urls.append(next(words, ""))
        elif arguments and arguments[-1] in ("--config", "--topics", "--notify-file"):
            file = Path(word)
            arguments.append(ship(file.read_bytes(), file.suffix) if file.is_file() else word)
        else:
            arguments.append(word)
    if job.stem in ("nightly", "watch") and "--notify-file" not in arguments:
        urls = urls or os.environ.get(NOTIFY, "").split()
    os.environ.pop(NOTIFY, None)
    return arguments + (["--notify-file", ship("\n".join(urls).encode(), "")] if urls else [])


def _run_remotely(submission: Submission, job: Path, arguments: list[str]) -> int:
    """Wait for a remote driver, and end with the text and the status of its receipt."""
    settings, is_yarn = submission.settings, submission.master.startswith("yarn")
    waits = "yarn.submit" if is_yarn else "kubernetes.submission"
    folder = settings.get("spark.kubernetes.file.upload.path")
    if is_yarn:
        folder = f"{settings.get('spark.yarn.stagingDir', '.')}/.sparkStaging"
    if not folder or settings.get(f"spark.{waits}.waitAppCompletion") == "false":
        return _run(submission.command(job, *arguments))
    submission.default("spark.lsm.receipt", f"{folder}/lsm-spark-{uuid.uuid4().hex}.json")
    if (status := _run(submission.command(job, *arguments))) < 0 or status > 128:  # by a signal
        return 1
    here = "--master", "local", "--deploy-mode", "client"
    python = "--conf", f"spark.pyspark.driver.python={PYTHON}"
    fetching = Submission([*submission.options, *here, *python], {}, settings)
    return _run(fetching.command(ROOT / "lsm_spark/runtime/receipt.py"))


def _run(command: list[str]) -> int:
    with subprocess.Popen(command) as process:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda received, _: process.send_signal(received))
    return process.returncode


def _run_watch(command: list[str]) -> int:
    """Pass a signal on to the Python driver, which ends its batch. Java would stop at once."""

    def stop(*_: object) -> None:
        children = ["pgrep", "-P", str(process.pid), "-f", r"jobs/watch\.py"]
        driver = subprocess.run(children, capture_output=True, text=True).stdout.split()
        os.kill(int(driver[0]) if driver else process.pid, signal.SIGTERM)

    with subprocess.Popen(command, start_new_session=True) as process:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, stop)
    return process.returncode


def _unjoined(words: list[str]) -> list[str]:
    """Make two words of each --name=value."""
    return [part for w in words for part in (w.split("=", 1) if w.startswith("--") else [w])]


def _read_settings(file: Path) -> dict[str, str]:
    text = file.read_text(errors="replace") if file.is_file() else ""
    return dict(re.findall(r"(?m)^[ \t]*(spark\.[^\s=:]+)[ \t]*[=:]?[ \t]*(.*?)[ \t\r]*$", text))


def _spark_submit() -> str:
    own = shutil.which(f"{os.environ.get('SPARK_HOME', '/nowhere')}/bin/spark-submit")
    found = own or shutil.which("spark-submit") or shutil.which(VENV / "bin/spark-submit")
    return str(found or _fail("There is no spark-submit. Set SPARK_HOME."))


def _fail(message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
