"""Every scheduler's replies, in the forms of its manual or source, and what is made of them."""

import json
import shutil
import subprocess
import sys
from subprocess import CompletedProcess

import pytest

from soakea.study.execution.batch.files import JobFiles
from soakea.study.execution.batch.job_state import JobState
from soakea.study.execution.batch.queues import QUEUES, Listing
from soakea.study.storage.spool import read_outcome


def pbs(state, status=None):
    said = {"job_state": state} | ({} if status is None else {"Exit_status": status})
    return "pbs", 0, json.dumps({"Jobs": {"7.head.site": said}}), ""


def lsf(state, reason=""):
    record = {"JOBID": "7", "STAT": state, "EXIT_REASON": reason}
    return "lsf", 0, json.dumps({"COMMAND": "bjobs", "JOBS": 1, "RECORDS": [record]}), ""


def slurm(state):
    return "slurm", 0, f"CLUSTER: mpi\n7|{state}|None|trial-0\nCLUSTER: b\n7|FAILED|None|x\n", ""


def cobalt(state):
    return "cobalt", 0, f"JobID: 7\n    State : {state}\n", ""


REPLIES = {
    "queued": [slurm("PENDING"), slurm("REQUEUE_HOLD"), pbs("H"), lsf("PEND"), cobalt("user_hold")],
    "running": [slurm("COMPLETING"), pbs("E"), lsf("RUN"), cobalt("exiting")],
    "ended": [
        slurm("COMPLETED"),
        slurm("FAILED"),
        pbs("F", 0),
        pbs("F", 1),
        lsf("DONE"),
        lsf("EXIT"),
    ],
    "cancelled": [
        slurm("CANCELLED"),
        pbs("F"),
        pbs("F", 271),
        lsf("EXIT", "TERM_OWNER: job killed"),
    ],
    "out of time": [slurm("TIMEOUT"), pbs("F", -29), lsf("EXIT", "TERM_RUNLIMIT: job killed")],
    "out of memory": [slurm("OUT_OF_MEMORY"), pbs("F", -27), lsf("EXIT", "TERM_MEMLIMIT")],
    "lost": [slurm("NODE_FAIL"), slurm("PREEMPTED"), pbs("F", -2), lsf("EXIT", "TERM_PREEMPT")],
    "forgotten": [
        ("slurm", 0, "", ""),
        ("pbs", 153, '{"pbs_server":"s"}', "qstat: Unknown Job Id 7.head\n"),
        ("pbs", 35, "", "qstat: 7.head Job has finished, use -x or -H to obtain historical job"),
        ("lsf", 255, '{"RECORDS":[{"JOBID":"7","ERROR":"Job <7> is not found"}]}', ""),
        ("cobalt", 1, "", ""),
    ],
    None: [
        ("slurm", 1, "", "slurm_load_jobs error: Unable to contact slurm controller"),
        ("slurm", 0, "", "squeue: error: Problem talking to database"),
        ("pbs", 255, "", "qstat: cannot connect to server head (errno=15010)"),
        ("pbs", 0, '{"timestamp":1}', "qstat: PBS is not configured to maintain job history"),
        ("lsf", 255, "", "LSF is down. Please wait ..."),
        ("cobalt", 1, "", "Failed to connect to queue manager"),
    ],
}


@pytest.mark.parametrize(("fate", "reply"), [(f, r) for f, own in REPLIES.items() for r in own])
def test_each_end_of_a_job_is_read_and_silence_is_none(fate, reply):
    try:
        listing = QUEUES[reply[0]]().listings(CompletedProcess([], *reply[1:]), ["7"]).get("7")
    except subprocess.CalledProcessError:
        listing = None
    assert (listing and listing.fate) == fate


@pytest.mark.parametrize(
    ("scheduler", "printed", "expected"),
    [
        (
            "slurm",
            "sbatch: lua: 2 hours left\nSubmitted batch job 7 on cluster mpi\n",
            ("7", "mpi"),
        ),
        ("slurm", "7;mpi\n", ("7", "mpi")),
        ("slurm", "sbatch: error: Batch job submission failed\n", ("", "")),
        ("pbs", "7.head.site\n", ("7.head.site", "")),
        ("lsf", "Job <7> is submitted to default queue <normal>.\n", ("7", "")),
        ("cobalt", 'Job routed to queue "default".\n7\n', ("7", "")),
    ],
)
def test_a_jobs_id_is_found(scheduler, printed, expected):
    assert QUEUES[scheduler]().receipt(printed) == expected


def test_a_job_is_over_only_by_its_files_or_an_answer(tmp_path):
    state = JobState(JobFiles(tmp_path), 1, was_live=False)
    assert state.observe(None, 10**9) == "unanswered"
    for second in range(1, 20):  # the queue hides a job that lives
        (tmp_path / "alive").write_text(str(second))
        assert state.observe(Listing("forgotten"), 10**9 + second) == "running"
    (tmp_path / "ended").write_text("1 20")
    assert state.observe(Listing("queued"), 2 * 10**9) == "queued"  # it was requeued
    assert [state.observe(None, 3 * 10**9 + second) for second in (0, 5)] == ["ending", "over"]


@pytest.mark.parametrize("version", [1, 2])
def test_a_job_that_was_queued_by_a_release_still_runs(tmp_path, data, version):
    files = JobFiles(shutil.copytree(data / f"job-{version}", tmp_path / "job"))
    program = [sys.executable, "-P", "-m", "soakea.study.execution.batch.job", "job"]
    subprocess.run(program, cwd=tmp_path, check=True)
    assert read_outcome(tmp_path / "outcome.json").outputs["value"] == pytest.approx(0.397887, 1e-5)
    assert files.ending() == (0, 5)


def test_psij_still_needs_its_workarounds():
    """When this fails, `submission.py` can use more of PSI/J."""
    psij = pytest.importorskip("psij")
    from psij.executors.batch.slurm import SlurmJobExecutor

    assert not hasattr(psij.Job(psij.JobSpec(name="trial")), "name")
    printed = "Submitted batch job 7 on cluster mpi"
    assert SlurmJobExecutor.job_id_from_submit_output(None, printed) == "mpi"
