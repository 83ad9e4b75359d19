"""Runs' results, kept as a line of JSON each, so that a rival is run only once."""

import json


def read(path):
    return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []


def forget_ours(path, jobs):
    """Our own runs are always made anew."""
    kept = [each for each in read(path) if each["solver"] != "rayindex" or each["job"] not in jobs]
    path.write_text("".join(json.dumps(each) + "\n" for each in kept))


def append(path, results):
    """Each as it comes, so that a long run can be stopped."""
    for result in results:
        with path.open("a") as file:
            file.write(json.dumps(result) + "\n")
