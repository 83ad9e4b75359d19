"""A folder with a problem file, used through the command line."""

import csv
import json

from rayindex.cli.main import main


class Study:
    def __init__(self, folder, capfd):
        self.folder, self._capfd = folder, capfd
        self.out = self.err = ""

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())

    def edit(self, name, old, new):
        text = (self.folder / name).read_text("utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def run(self, *arguments, code=0):
        found = main(list(map(str, arguments)))
        self.out, self.err = self._capfd.readouterr()
        assert found == code, self.out + self.err
        return self.out

    def solve(self, *flags, code=0):
        """The result, or the message if there is none."""
        printed = self.run("solve", "problem.toml", "--json", "--quiet", *flags, code=code)
        return json.loads(printed) if printed else self.err

    def rows(self, name):
        return list(csv.DictReader((self.folder / name).read_text("utf-8").splitlines()))


def shell(script, *arguments):
    return json.dumps(["sh", "-c", script, "sh", *arguments])
