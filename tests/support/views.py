"""Reads the views of a journal as a person would: the tables of a page, and the rows of the explorer."""

import base64
import json
import re
from html.parser import HTMLParser

import numpy as np


class _Tables(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tables, self._cell = [], None

    def handle_starttag(self, tag, _):
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self._cell = ""

    def handle_data(self, text):
        if self._cell is not None:
            self._cell += text

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.tables[-1][-1].append(self._cell)
            self._cell = None


def table_with(markup, *titles):
    """The rows of the first table that has these headings, each as a dict."""
    (parser := _Tables()).feed(markup)
    header, *rows = next(table for table in parser.tables if set(titles) <= set(table[0]))
    return [dict(zip(header, row, strict=False)) for row in rows]


def _unpacked(text):
    return np.frombuffer(base64.b64decode(text)).tolist()


def explorer_rows(data):
    """A dict for each design, with its axes' values by name."""
    columns = {axis["name"]: _unpacked(axis["values"]) for axis in data["axes"]}
    columns["trial"] = list(map(int, _unpacked(data["numbers"])))
    columns["state"] = [data["stateNames"][int(each)] for each in _unpacked(data["states"])]
    columns["evidence"] = [data["evidenceNames"][int(each)] for each in _unpacked(data["evidence"])]
    inside = {int(number): trials for number, trials in data["inside"]["byDesign"].items()}
    columns["trials"] = [inside.get(number, [number]) for number in columns["trial"]]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def explorer_of(page):
    return explorer_rows(json.loads(re.search(r'class="explorer"><script[^>]*>(.*?)</script>', page)[1]))
