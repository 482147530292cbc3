"""Debian's Slurm on two hosts, and the shipped batch script. The last test ends a node."""

import json
import os
import re
import shlex
import stat

import pyarrow.parquet as pq
import pytest

from refuel_dist import Result, generate
from tests.fleets import ROOT, write_fleet
from tests.hosts.network import SLURM_NODES, Host
from tests.processes import journalled, ray_daemons, wait_for
from tests.searches import SCHEME

# Slurm is told of more cores than there are, and enforces none, so that several jobs can share a node.
CONFIG = """
ClusterName=test
SlurmctldHost=node1
SlurmUser=root
StateSaveLocation=/mnt/state
SlurmdSpoolDir=/mnt/spool
SlurmctldLogFile=/mnt/slurmctld.log
SlurmdLogFile=/mnt/slurmd.log
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
AuthInfo=cred_expire=5
MpiDefault=none
ReturnToService=2
SlurmdTimeout=20
NodeName=node1 CPUs=4 RealMemory=8000 Features=first
NodeName=node2 CPUs=4 RealMemory=8000 Features=second
PartitionName=all Nodes=ALL Default=YES State=UP
"""
SCRIPT = ROOT / "cluster/slurm.sbatch"
ENDLESS = "long.csv", *SCHEME.options
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "NODE_FAIL")


class Slurm:
    def __init__(self, work):
        self.nodes, self.folder = [Host(name, work) for name in SLURM_NODES], work / "shared"
        (self.folder / "slurm.conf").write_text(CONFIG)
        (self.folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        (self.folder / "munge.key").write_bytes(os.urandom(64))
        write_fleet(self.folder / "long.csv", generate("classic", 20))
        write_fleet(self.folder / "scheme.csv", SCHEME.fleet)
        for node in self.nodes:
            daemons = "munged --force --key-file=munge.key --log-file=/mnt/munge.log --seed-file=/mnt/seed"
            daemons += " && slurmctld" * (node is self.nodes[0]) + " && slurmd"
            self.shell(
                f"mkdir /run/munge /mnt/state /mnt/spool && ({daemons}) </dev/null >/mnt/daemons.log 2>&1",
                node,
            )
        wait_for(lambda: self.shell("sinfo --noheader --Node --format %t").split() == ["idle"] * 2)

    def shell(self, line, node=None):
        setup = f"cd /mnt/shared; export SLURM_CONF=$PWD/slurm.conf PATH={self.folder}/venv/bin:$PATH"
        return (node or self.nodes[0]).shell(f"{setup}; {line}").stdout

    def submit(self, options, *arguments):
        return self.shell(f"sbatch --parsable {options} {shlex.join(map(str, arguments))}").strip()

    def job(self, number):
        return dict(re.findall(r"(\w+)=(\S*)", self.shell(f"sleep 0.5; scontrol show job {number}")))

    def ended(self, number):
        try:
            job = wait_for(lambda: (job := self.job(number))["JobState"] in ENDED and job, 400)
        except AssertionError:
            pytest.fail(f"the job has not ended: {self.job(number)}\n{self.log(number)[-3000:]}")
        return job["JobState"], job["ExitCode"]

    def log(self, number):
        """It is empty until the job has begun."""
        path = self.folder / f"slurm-{number}.out"
        return path.read_text() if path.exists() else ""

    def hosts_of(self, run):
        return {worker.split(":")[0] for worker in journalled(self.folder / run)[1]}

    def temporary_folders(self):
        """A job has one for each node, and one for the command's Ray client."""
        return [
            path
            for node in self.nodes
            for name in ("refuel-*", "ray")
            for path in node.folder.glob(f"tmp/{name}")
        ]

    def rays(self):
        return [each for node in self.nodes for each in ray_daemons(node.process.pid)]


@pytest.fixture(scope="module")
def slurm(work):
    slurm = Slurm(work)
    yield slurm
    for node in slurm.nodes:
        node.stop()


def test_two_jobs_share_the_nodes_and_cancelling_one_keeps_its_result_and_spares_the_other(slurm):
    first, second = (
        slurm.submit("--nodes 2", SCRIPT, "solve", *ENDLESS, "--run-dir", name, "-o", f"{name}.json")
        for name in ("first", "second")
    )
    wait_for(lambda: slurm.hosts_of("first") == slurm.hosts_of("second") == set(SLURM_NODES), 200)
    tokens = {each.process.environ()["RAY_AUTH_TOKEN"] for each in slurm.rays()}
    assert (len(slurm.rays()), len(tokens)) == (6, 2)
    assert [stat.S_IMODE(folder.stat().st_mode) for folder in slurm.temporary_folders()] == [0o700] * 6
    assert {each.process.cwd() for each in slurm.rays()} == {"/"}
    slurm.shell(f"scancel {first}")
    assert slurm.ended(first)[0] == "CANCELLED"
    assert Result.load(slurm.folder / "first.json").status == "interrupted"
    wait_for(lambda: len(slurm.rays()) == 3)
    before = journalled(slurm.folder / "second")[0]
    wait_for(lambda: journalled(slurm.folder / "second")[0] > before + 5)
    assert slurm.job(second)["JobState"] == "RUNNING"
    slurm.shell(f"scancel {second}")
    wait_for(lambda: not slurm.rays())
    wait_for(lambda: not slurm.temporary_folders(), 20)


def test_a_job_ends_with_its_commands_exit_code(slurm):
    assert slurm.ended(slurm.submit("--nodes 1", SCRIPT, "refuel", "solve", "absent.csv")) == (
        "FAILED",
        "2:0",
    )


def test_the_time_limit_loses_nothing_and_a_job_with_a_run_folder_is_requeued(slurm):
    """The plain job also keeps to its one CPU."""
    plain = slurm.submit("--time 1 --wrap", f"refuel solve {' '.join(ENDLESS)} -o plain.json")
    resumed = slurm.submit(
        "--nodes 2 --time 1", SCRIPT, "solve", *ENDLESS, "--run-dir", "again", "-o", "again.json"
    )
    assert slurm.ended(plain) == ("FAILED", "138:0")
    result = Result.load(slurm.folder / "plain.json")
    assert (result.status, result.ptas.workers) == ("interrupted", 1)

    wait_for(lambda: slurm.job(resumed)["Restarts"] == "1")
    first = Result.load(slurm.folder / "again.json").ptas
    wait_for(lambda: journalled(slurm.folder / "again")[0] > first.shards + 2, 200)
    slurm.shell(f"scancel {resumed}")
    slurm.ended(resumed)
    assert Result.load(slurm.folder / "again.json").ptas.guesses_solved > first.guesses_solved
    assert "requeued" in slurm.log(resumed)


def test_the_tasks_of_an_array_keep_their_own_tables(slurm):
    task = "$SLURM_ARRAY_TASK_ID"
    sweep = f"refuel sweep --family heavy --planes 6 --method log --seeds {task}-{task}"
    number = slurm.submit("--array 0-2 --wrap", f"{sweep} -o table.parquet")
    wait_for(lambda: not slurm.shell(f"sleep 0.5; squeue --noheader --jobs {number}"))
    assert sorted(pq.read_table(path)["seed"][0].as_py() for path in slurm.folder.glob("table*.parquet")) == [
        0,
        1,
        2,
    ]
    assert (
        sum("belongs to task" in path.read_text() for path in slurm.folder.glob(f"slurm-{number}_*.out")) == 2
    )
    assert json.loads(slurm.shell("refuel summary table*.parquet --json"))[0]["rows"] == 3


def cpus_offered(slurm):
    raylets = [each for each in slurm.rays() if each.name == "raylet"]
    return sorted(re.search(r"\bCPU,(\d+)", each.command)[1] for each in raylets)


def test_an_arrays_last_task_requeues_only_itself_and_a_small_memory_gets_one_worker(slurm):
    options = "--array 0-1 --nodes 1 --cpus-per-task 2 --mem 1G"
    (slurm.folder / "task.sbatch").write_text(
        SCRIPT.read_text().replace('"$@"', '"$@" "run$SLURM_ARRAY_TASK_ID"')
    )
    number = slurm.submit(options, "task.sbatch", "solve", *ENDLESS, "--run-dir")
    wait_for(lambda: slurm.hosts_of("run0") and slurm.hosts_of("run1"), 200)
    assert cpus_offered(slurm) == ["1", "1"]
    assert slurm.job(f"{number}_1")["JobId"] == number
    slurm.shell(f"scancel --batch --signal USR1 {number}_1")
    wait_for(lambda: slurm.job(f"{number}_1")["Restarts"] == "1")
    assert (slurm.job(f"{number}_0")["Restarts"], slurm.job(f"{number}_0")["JobState"]) == ("0", "RUNNING")
    slurm.shell(f"scancel {number}")
    wait_for(lambda: not slurm.rays())


def test_a_job_outlives_another_node_but_not_the_one_with_its_driver(slurm):
    arguments = "scheme.csv", *SCHEME.options, "--run-dir", "losing", "-o", "losing.json"
    headless = slurm.submit("--nodes 2 --constraint 'first|second' --batch second", SCRIPT, "solve", *ENDLESS)
    wait_for(lambda: len(cpus_offered(slurm)) == 2 and "solved" in slurm.log(headless), 200)
    assert slurm.job(headless)["BatchHost"] == "node2"
    number = slurm.submit(
        "--nodes 2 --cpus-per-task 2 --export ALL,REFUEL_INTERFACE=eth0", SCRIPT, "solve", *arguments
    )
    wait_for(lambda: slurm.hosts_of("losing") == set(SLURM_NODES))
    assert cpus_offered(slurm) == ["1", "1", "2", "2"]
    assert not (slurm.folder / "losing.json").exists()
    slurm.nodes[1].stop()
    assert slurm.ended(number) == ("COMPLETED", "0:0"), slurm.log(number)
    SCHEME.assert_undisturbed(json.loads((slurm.folder / "losing.json").read_text()))
    assert slurm.ended(headless)[0] == "CANCELLED"
