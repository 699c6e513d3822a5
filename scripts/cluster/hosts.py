"""The cluster's hosts, and the programs that run on them.

The master is this process's own set of namespaces, which scripts/test-cluster makes. Each worker
has a network, a name and mounts of its own. With no namespaces, all hosts are on loopback.
"""

import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import psutil

from scripts.cluster.software import CACHE

ROOT = Path(__file__).resolve().parents[2]
HAS_NAMESPACES = os.environ.get("LSM_SPARK_NAMESPACES") == "made"
# These choose OpenBLAS's kernels, whose rounding a fit magnifies.
BLAS = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}

_NAMES = ("master", "worker-1", "worker-2")
_PRIVATE_JAVA = Path(sys.prefix, "java", "bin", "java")  # as scripts/setup may leave it
JAVA = Path(
    _PRIVATE_JAVA
    if _PRIVATE_JAVA.exists()
    else shutil.which("java", path=f"{os.environ.get('JAVA_HOME')}/bin:{os.environ['PATH']}") or ""
).resolve()


class Process:
    """A program with its output in a `log`. Leaving its `with` block kills it."""

    def __init__(self, command: Sequence[object], log: Path, variables: Mapping[str, str]) -> None:
        self.log = log
        with log.open("w") as file:
            self.popen = subprocess.Popen(
                [*map(str, command)], stdout=file, stderr=file, cwd=log.parent, env=variables
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def family(self) -> list[psutil.Process]:
        """The process and all that it has started, if it is still running."""
        with suppress(psutil.NoSuchProcess):
            if self.popen.poll() is None:
                own = psutil.Process(self.popen.pid)
                return [own, *own.children(recursive=True)]
        return []

    def kill(self) -> None:
        for process in self.family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()

    @property
    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def says(self, pattern: str) -> int:
        """Count the matches in the log."""
        return len(re.findall(pattern, self.output))

    def wait_until(self, condition: Callable[[], object], seconds: float = 600) -> None:
        deadline = time.monotonic() + seconds
        while not condition():
            if self.popen.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"{self.log} ended or stalled:\n{self.output[-6000:]}")
            time.sleep(0.05)

    def finish(self, status: int = 0) -> str:
        """Wait for the exit `status`, and give the output."""
        with self:
            if (found := self.popen.wait(timeout=1800)) != status:
                raise RuntimeError(f"{self.log} ended with {found}:\n{self.output[-6000:]}")
        return self.output


@dataclass(frozen=True)
class Host:
    """`enter` begins a command that is to run on the host, whose own disk is its `folder`."""

    name: str
    address: str
    folder: Path
    enter: tuple[str, ...] = ()

    def start(self, name: str, *command: object, **variables: str) -> Process:
        """Run a program, with nothing of this process's environment but its `BLAS` settings."""
        basic = {
            "PATH": f"{JAVA.parent}:/usr/sbin:/usr/bin:/sbin:/bin",
            "JAVA_HOME": str(JAVA.parents[1]),
            "HOME": str(self.folder),
            "LANG": "C.UTF-8",
            "SPARK_LOCAL_IP": self.address,
            "SPARK_LOCAL_HOSTNAME": self.name,
        }
        inside = [*self.enter, "env", "-C", self.folder, *command]
        return Process(inside, self.folder / f"{name}.log", basic | BLAS | variables)

    def listens(self, port: int) -> bool:
        with suppress(OSError), socket.create_connection((self.address, port), timeout=1):
            return True
        return False

    def set_link(self, state: str) -> None:
        """Put a worker's cable "up" or "down"."""
        _shell(f"ip link set {self.name} {state}")


def make_hosts(folder: Path, stack: ExitStack) -> list[Host]:
    """Give the master and the workers, which last as long as the `stack`."""
    for name in _NAMES:
        (folder / name).mkdir()
    if not HAS_NAMESPACES:
        return [Host("127.0.0.1", "127.0.0.1", folder / name) for name in _NAMES]
    addresses = {name: f"10.77.0.{number}" for number, name in enumerate(_NAMES, 1)}
    lines = (f"{address} {name}\n" for name, address in addresses.items())
    (folder / "hosts").write_text("127.0.0.1 localhost\n" + "".join(lines))
    (folder / "resolv.conf").write_text("nameserver 127.0.0.1\n")
    _shell(
        f"""cd {shlex.quote(str(folder))}
        mount --bind hosts /etc/hosts; mount --bind resolv.conf /etc/resolv.conf
        hostname master; ip link add switch type bridge
        ip address add {addresses["master"]}/24 dev switch; ip link set switch up"""
    )
    master, *workers = (Host(name, address, folder / name) for name, address in addresses.items())
    stack.callback(_shell, "ip link delete switch; umount /etc/hosts /etc/resolv.conf")
    return [master, *(_isolated(worker, stack) for worker in workers)]


def _isolated(host: Host, stack: ExitStack) -> Host:
    """Move a host into namespaces, where the checkout and all temporary files are out of sight."""
    kept = [shlex.quote(str(each)) for each in (host.folder, CACHE, JAVA.parents[1])]
    hidden = {"/tmp", tempfile.gettempdir(), str(host.folder.parent), str(ROOT), sys.prefix}
    script = [f"hostname {host.name}", "ip link set lo up"]
    script += [f"exec {number}<{path}" for number, path in enumerate(kept, 3)]
    for path in map(shlex.quote, sorted(hidden)):
        script.append(f"[ ! -d {path} ] || mount -t tmpfs none {path}")
    for number, path in enumerate(kept, 3):
        script += [f"mkdir -p {path}", f"mount -c --bind /proc/self/fd/{number} {path}"]
    script += ["echo ready", "exec sleep infinity"]
    command = "unshare", "--net", "--mount", "--uts", "sh", "-ec", "\n".join(script)
    holder = stack.enter_context(host.start("namespaces", *command))
    holder.wait_until(lambda: holder.says("ready"))
    enter = "nsenter", "--target", str(holder.popen.pid), "--net", "--mount", "--uts"
    _shell(
        f"""ip link add {host.name} type veth peer name eth0 netns {holder.popen.pid}
        ip link set {host.name} master switch up
        {shlex.join(enter)} ip address add {host.address}/24 dev eth0
        {shlex.join(enter)} ip link set eth0 up"""
    )
    return Host(host.name, host.address, host.folder, enter)


def _shell(script: str) -> None:
    subprocess.run(["sh", "-ec", script], check=True)
