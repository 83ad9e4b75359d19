"""Messages, memory and solver time for each peer as M grows, in simulation with trials of one second."""

import time

import psutil

from rayindex import problems
from rayindex.api.driving import open_run
from rayindex.runtime.simulation import Simulation

TRIALS = 3072


def main():
    problem = problems.get("gkls", dim=5, hard=True)
    kept = []  # so that one run's memory is not reused by the next
    for peers in (2, 8, 32, 256, 1024):
        before, began = psutil.Process().memory_info().rss, time.process_time()
        observer = open_run([problem], {"workers": peers, "engine": "local", "max_trials": TRIALS}, "single")
        kept.append(simulation := Simulation(observer))
        simulation.run()
        memory = (psutil.Process().memory_info().rss - before) / peers
        print(
            f"{peers:5} peers: {len(simulation.peers[0].gossip.neighbours):3} neighbours,",
            f"{simulation.messages / peers / simulation.now:5.1f} messages a second each,",
            f"{memory / 2**20:6.2f} MiB each,",
            f"{(time.process_time() - began) / TRIALS * 1e3:5.1f} ms for each own trial",
            flush=True,
        )


if __name__ == "__main__":
    rehearsal = open_run([problems.get("gkls")], {"workers": 3, "engine": "local", "max_trials": 300}, "single")
    Simulation(rehearsal).run()  # loads the kernels
    main()
