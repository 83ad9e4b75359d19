import time

import ray


def eventually(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return value


def living_actors():
    return [actor for actor in ray._private.state.actors().values() if actor["State"] != "DEAD"]
