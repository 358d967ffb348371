"""The folder through which a job and its coordinator talk. It goes once the outcome is safe."""

import json
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from soakea.files.atomic import replacing
from soakea.files.batch_plan import BatchPlan

NOT_STARTED, EDITED = 70, 71  # a job's exit statuses, when it did not get to call the simulator
TERMINATED = 143  # and after SIGTERM
_LOG_BYTES = 4000

# A coordinator that is killed as it submits may submit again. Only the job that makes the link
# `claim` runs, and it alone may run again when the scheduler requeues it.
_SCRIPT = """\
cd {folder} || exit
job=${{SLURM_JOB_ID:-${{PBS_JOBID:-${{LSB_JOBID:-$COBALT_JOBID}}}}}}
ln -s "$job" claim 2>/dev/null || [ "$(readlink claim)" = "$job" ] || exit 0
rm -f ended failure.json
exec >>{log} 2>&1
soakea_end() {{ echo "$? $SECONDS" 2>/dev/null >{folder}/ended; }}
trap 'exit {terminated}' TERM
trap soakea_end EXIT
cd {home} || exit {not_started}
{setup}cd {workplace} || exit {not_started}
{python} -P -m {program} {folder}
"""


class Ending(NamedTuple):
    status: int
    seconds: float


class JobFiles:
    def __init__(self, folder: Path) -> None:
        self.folder, self.script, self.study = folder, folder / "job.sh", folder / "study.toml"
        self.failure, self._log = folder / "failure.json", folder.with_suffix(".log")
        self.notices = folder / "scheduler.log"

    def prepare(self, plan: BatchPlan, program: str, task: dict[str, Any]) -> None:
        places = {"folder": self.folder, "log": self._log, "home": plan.path.parent}
        places |= {"workplace": Path.cwd(), "python": Path(sys.executable)}
        setup = (f"{{ :\n{line}\n}} || exit {NOT_STARTED}\n" for line in plan.section.setup)
        script = _SCRIPT.format(
            **{name: shlex.quote(str(path)) for name, path in places.items()},
            program=program,
            setup="".join(setup),
            not_started=NOT_STARTED,
            terminated=TERMINATED,
        )
        contents = {self.study: plan.text, self.folder / "task.json": json.dumps(task)}
        for path, text in (contents | {self.script: script}).items():
            with replacing(path) as file:
                file.write(text.encode(errors="surrogateescape"))

    @property
    def task(self) -> dict[str, Any]:
        return json.loads((self.folder / "task.json").read_bytes())

    def claimant(self) -> str:
        """The job that has begun, if any has."""
        try:
            return str((self.folder / "claim").readlink())
        except OSError:
            return ""

    def ending(self) -> Ending | None:
        try:
            status, seconds = (self.folder / "ended").read_text().split()
            return Ending(int(status), float(seconds))
        except (OSError, ValueError):
            return None

    def log(self) -> str:
        """The end of what the job printed."""
        try:
            with self._log.open("rb") as file:
                file.seek(max(self._log.stat().st_size - _LOG_BYTES, 0))
                return file.read().decode(errors="replace").strip()
        except OSError:
            return ""

    def remove(self) -> None:
        """All but a log that holds anything. The script goes first, so that no job starts."""
        self.script.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)
        with suppress(OSError):
            if not self._log.stat().st_size:
                self._log.unlink()
