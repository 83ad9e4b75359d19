"""A queue of shell scripts that answers as Slurm does. Files in its folder make it misbehave."""

import contextlib
import json
import os
import signal

SUBMIT = """cd "$(dirname "$0")"; here=$PWD; cd "$OLDPWD"
[ -e "$here/refuse" ] && { echo "sbatch: error: $(cat "$here/refuse")" >&2; exit 1; }
id=$$; touch "$here/$id.queued"; echo $id >> "$here/submitted"; cp "$1" "$here/$id.script"
setsid sh "$here/node" "$here" $id > "slurm-$id.out" 2>&1 < /dev/null &
[ -e "$here/on-submit" ] && . "$here/on-submit"
echo "$id;cluster"
"""
NODE = """echo $$ > "$1/$2.group"; trap : TERM
while [ -e "$1/hold" ] && [ -e "$1/$2.queued" ]; do sleep 0.05; done
[ -e "$1/$2.queued" ] && bash "$1/$2.script"
rm -f "$1/$2.queued" "$1/$2.group"
"""
STATUS = """cd "$(dirname "$0")"; echo $1 >> asked
[ -e down ] && { echo "slurm_load_jobs error: Unable to contact slurm controller" >&2; exit 1; }
[ -e $1.queued ] && echo "$1 all job R" && exit
echo "slurm_load_jobs error: Invalid job id specified" >&2; exit 1
"""
CANCEL = """cd "$(dirname "$0")"; echo $1 >> cancelled
[ -e hold ] && rm -f $1.queued || kill -TERM -$(cat $1.group)
"""


class StandInQueue:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in (("submit", SUBMIT), ("node", NODE), ("status", STATUS), ("cancel", CANCEL)):
            (folder / name).write_text(text)
        words = {"submit": "{script}", "status": "{job}", "cancel": "{job}"}
        self.settings = {name: ["sh", str(folder / name), word] for name, word in words.items()}
        self.settings |= {"poll": 0.2, "file_delay": 0.5}

    @property
    def table(self):
        return "[queue]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in self.settings.items())

    def set(self, name, text=""):
        (self.folder / name).write_text(text)

    def unset(self, name):
        (self.folder / name).unlink()

    def lines(self, name):
        return (self.folder / name).read_text().split() if (self.folder / name).exists() else []

    @property
    def jobs(self):
        return [each.stem for each in self.folder.glob("*.queued")]

    def send(self, job, number):
        os.killpg(int(self.lines(f"{job}.group")[0]), number)

    def close(self):
        for job in self.jobs:
            with contextlib.suppress(OSError, IndexError):
                self.send(job, signal.SIGKILL)
