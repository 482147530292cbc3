"""Test hosts on a bridge. Only for use inside the namespaces that scripts/test-cluster makes."""

import contextlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import psutil

from refuel_dist.engine.ray.link import QUIET_AND_LOCAL
from tests.fleets import ROOT
from tests.processes import wait_for

HERE = "10.77.0.1"
ADDRESSES = {"head": "10.77.0.10", "worker1": "10.77.0.11", "worker2": "10.77.0.12"}
SLURM_NODES = {"node1": "10.77.0.21", "node2": "10.77.0.22"}
NAMES = "127.0.0.1 localhost\n" + "".join(
    f"{address} {name}\n" for name, address in (ADDRESSES | SLURM_NODES).items()
)


def run(*command, check=True, **options):
    done = subprocess.run(
        list(map(str, command)),
        capture_output=True,
        text=True,
        stdin=subprocess.DEVNULL,
        timeout=420,
        **options,
    )
    assert not check or done.returncode == 0, f"{command}\n{done.stdout[-6000:]}\n{done.stderr[-6000:]}"
    return done


def make_bridge(work):
    """Also checks that this is a sandbox: with no other interface, nothing can leave it."""
    assert not run("ip", "route").stdout.strip()
    assert not [name for name, stats in psutil.net_if_stats().items() if stats.isup and name != "lo"]
    run("ip", "link", "add", "lan", "type", "bridge")
    run("ip", "address", "add", f"{HERE}/24", "dev", "lan")
    run("ip", "link", "set", "lan", "up")
    for name, text in _name_service().items():
        (work / name).write_text(text)
        run("mount", "--bind", work / name, f"/etc/{name}")
    run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", work / "key")


def _name_service():
    hosts = NAMES + f"{HERE} {os.uname().nodename}\n"
    switch = "passwd: files\ngroup: files\nshadow: files\nhosts: files\n"
    return {"hosts": hosts, "nsswitch.conf": switch, "resolv.conf": "nameserver 127.0.0.1\n"}


class Host:
    def __init__(self, name, work):
        self.name, self.address, self.work = name, (ADDRESSES | SLURM_NODES)[name], work
        self.folder, self.home = work / name, work / name / "home"
        self._write_files()
        namespaces = ["--net", "--pid", "--mount", "--uts", "--ipc", "--fork", "--kill-child", "--mount-proc"]
        script = Path(__file__).with_name("host.sh")
        self.process = subprocess.Popen(
            [
                "unshare",
                *namespaces,
                "bash",
                script,
                name,
                self.folder,
                work,
                ROOT,
                "yes" * (name in SLURM_NODES),
            ]
        )
        wait_for((self.folder / "ready").exists)
        run("ip", "link", "add", name, "type", "veth", "peer", "name", "eth0", "netns", self.process.pid)
        run("ip", "link", "set", name, "master", "lan", "up")
        inside = ["nsenter", "--net", "--target", self.process.pid, "ip"]
        run(*inside, "address", "add", f"{self.address}/24", "dev", "eth0")
        run(*inside, "link", "set", "eth0", "up")
        wait_for(lambda: self.shell("true", check=False).returncode == 0)

    def _write_files(self):
        for folder in (self.home / ".ssh", self.folder / "tmp", self.folder / "wheels"):
            folder.mkdir(parents=True)
        shutil.copy(self.work / "key.pub", self.home / ".ssh/authorized_keys")
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / "host_key")
        users = Path("/etc/passwd").read_text()
        files = _name_service() | {
            "passwd": re.sub(r"(?m)^root:.*$", "root::0:0::/mnt/home:/bin/bash", users),
            "sshd_config": "HostKey /mnt/host_key\nPermitRootLogin yes\nStrictModes no\n",
            "home/.bashrc": f"export PYTHON={Path(sys.executable).resolve()} PIP_CONFIG_FILE=/dev/null\n"
            "export PIP_NO_INDEX=1 PIP_FIND_LINKS=/mnt/wheels PIP_NO_COMPILE=0 RAY_USAGE_STATS_ENABLED=0\n"
            "export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9/ AUTOSCALER_UPDATE_INTERVAL_S=2\n"
            "export RAY_health_check_period_ms=1000 RAY_health_check_timeout_ms=6000\n",
            "home/ray_bootstrap_config.yaml": "{}\n",
        }
        for name, text in files.items():
            (self.folder / name).write_text(text)

    def command(self, line):
        options = [
            "-o",
            "StrictHostKeyChecking=no",
            "-o",
            "UserKnownHostsFile=/dev/null",
            "-o",
            "LogLevel=ERROR",
        ]
        return ["ssh", *options, "-i", self.work / "key", f"root@{self.address}", f"source ~/.bashrc; {line}"]

    def shell(self, line, check=True):
        return run(*self.command(line), check=check)

    def link(self, state):
        run("ip", "link", "set", self.name, state)

    def kill_ray(self, only=""):
        """Kill this host's processes, but for its SSH server, as a crash would."""
        for process in psutil.Process(self.process.pid).children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if process.name() not in ("bash", "sshd") and only in " ".join(process.cmdline()):
                    process.kill()

    def join(self):
        self.shell(f"ray start --address={ADDRESSES['head']}:6379 </dev/null >/dev/null 2>&1")

    def stop(self):
        self.process.kill()
        self.process.wait()


def apart(home, *command):
    """In namespaces of its own, with loopback as the only network. `ray stop` there reaches nothing else."""
    home.mkdir(exist_ok=True)
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    environment = os.environ | QUIET_AND_LOCAL | {"HOME": str(home), "RAY_AUTH_MODE": "disabled"}
    environment |= {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT)}
    namespaces = ["--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    script = 'ip link set lo up; mkdir -p /tmp/ray; mount -t tmpfs none /tmp/ray; "$@"; exit $?'
    return run("unshare", *namespaces, "bash", "-c", script, "-", *command, env=environment, cwd=home)
