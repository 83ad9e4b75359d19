"""Machines for `ray up` on this one: each has its own network, processes, mounts, home folder and sshd.

They share a bridge in the caller's network namespace, which must have no way out.
"""

import json
import shlex
import shutil
import subprocess

import psutil
from ray_checks import eventually

BRIDGE = "10.77.0.1"
BOOT = """
until ip link show eth0 > /dev/null 2>&1; do sleep 0.05; done
hostname {name}
ip link set lo up; ip address add {address}/24 dev eth0; ip link set eth0 up; ip route add default via {bridge}
mount --bind {wheelhouse} /mnt; mount --bind {shared} /srv; mount --bind {folder} /media
mount --bind /media/hosts /etc/hosts; mount --bind /media/home /root
mount --bind /media/tmp /tmp; mount --bind /media/tmp /var/tmp
mount -t tmpfs none /dev/shm; mount -t tmpfs none /run; mkdir /run/sshd
/usr/sbin/sshd -f /dev/null -h /media/key -o StrictModes=no -o PasswordAuthentication=no -o MaxSessions=50
while :; do sleep 1; done
"""


def run(command, **keywords):
    words = shlex.split(command) if isinstance(command, str) else command
    ended = subprocess.run(words, text=True, capture_output=True, stdin=subprocess.DEVNULL, **keywords)
    assert ended.returncode == 0, f"{command}\n{ended.stdout[-3000:]}\n{ended.stderr[-3000:]}"
    return ended.stdout


def make_bridge():
    links = [each["ifname"] for each in json.loads(run("ip -json link")) if each["operstate"] != "DOWN"]
    assert links == ["lo"] and not run("ip route"), "this needs a network namespace of its own: make test-cluster"
    for command in ("link add bridge0 type bridge", f"address add {BRIDGE}/24 dev bridge0", "link set bridge0 up"):
        run(f"ip {command}")


class Host:
    def __init__(self, number, root, key, wheelhouse):
        self.name, self.address = f"host{number}", f"10.77.0.{10 + number}"
        self.folder, self._key, self._wheelhouse, self._boots = root / self.name, key, wheelhouse, 0
        self.home, self.shared = self.folder / "home", root / "shared"
        self.shared.mkdir(exist_ok=True)
        shutil.copytree("/etc/skel", self.home)
        files = {
            self.home / ".ssh" / "authorized_keys": key.with_suffix(".pub").read_text(),
            self.home / ".config" / "pip" / "pip.conf": "[global]\nno-index = true\nfind-links = /mnt\n",
            self.folder / "hosts": "127.0.0.1 localhost\n" + "".join(f"10.77.0.1{n} host{n}\n" for n in range(3)),
        }
        for path, text in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        (self.folder / "tmp").mkdir()
        run(f"ssh-keygen -q -t ed25519 -N '' -f {self.folder / 'key'}")

    def boot(self):
        paths = {"folder": self.folder, "wheelhouse": self._wheelhouse, "shared": self.shared}
        paths = {name: shlex.quote(str(path)) for name, path in paths.items()}
        script = BOOT.format(name=self.name, address=self.address, bridge=BRIDGE, **paths)
        namespaces = ["--net", "--pid", "--mount", "--uts", "--ipc", "--fork", "--mount-proc", "--kill-child"]
        self._process = subprocess.Popen(["unshare", *namespaces, "sh", "-ec", script], cwd="/")
        [self._init] = eventually(psutil.Process(self._process.pid).children)
        self._boots += 1
        link = f"{self.name}-{self._boots}"
        run(f"ip link add {link} type veth peer name eth0 netns {self._init.pid}")
        run(f"ip link set {link} master bridge0 up")
        eventually(lambda: subprocess.run(self._ssh("true"), capture_output=True).returncode == 0)

    def power_off(self):
        """All its processes die with the first."""
        self._process.kill()
        self._process.wait()

    def cut_off(self):
        for hook in ("input", "output"):
            side = "iifname" if hook == "input" else "oifname"
            self._nft(f"add table inet cut; add chain inet cut {hook} {{ type filter hook {hook} priority 0; }}")
            self._nft(f"add rule inet cut {hook} {side} eth0 drop")

    def reconnect(self):
        self._nft("delete table inet cut")

    def shell(self, command):
        """With the environment that the launcher's commands have."""
        return run(self._ssh(f"bash --login -i -c {shlex.quote(command)}"))

    def _nft(self, rules):
        run(["nsenter", "--net", "--target", str(self._init.pid), "nft", rules])

    def _ssh(self, command):
        options = "StrictHostKeyChecking=no", "UserKnownHostsFile=/dev/null", "ConnectTimeout=5"
        flags = [word for each in options for word in ("-o", each)]
        return ["ssh", "-n", "-F", "/dev/null", "-i", str(self._key), *flags, f"root@{self.address}", command]


# Slurm may not make control groups here, so it cannot see the daemons that `ray start` leaves; its epilog ends them.
SLURM = """
ClusterName=test
SlurmctldHost=host0
SlurmUser=root
AuthType=auth/none
CredType=cred/none
MpiDefault=none
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SlurmdParameters=config_overrides
StateSaveLocation=/tmp/slurm-state
SlurmdSpoolDir=/tmp/slurm-spool
SlurmctldLogFile=/tmp/slurmctld.log
SlurmdLogFile=/tmp/slurmd.log
Epilog=/srv/epilog
KillWait=30
NodeName=host[0-1] CPUs=1
NodeName=host2 CPUs=2
PartitionName=all Nodes=ALL Default=YES
"""


def start_slurm(hosts):
    shared = hosts[0].shared
    (shared / "slurm.conf").write_text(SLURM)
    (shared / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    (shared / "epilog").write_text("#!/bin/sh\n/root/rayindex-env/bin/ray stop --force\nexit 0\n")
    (shared / "epilog").chmod(0o755)
    for host in hosts:
        with (host.home / ".bashrc").open("a") as settings:
            settings.write("export SLURM_CONF=/srv/slurm.conf\n")
    hosts[0].shell("mkdir /tmp/slurm-state && slurmctld")
    for host in hosts:
        host.shell("slurmd")
    eventually(lambda: hosts[0].shell("sinfo --noheader --format '%D %t'").split() == ["3", "idle"])
