"""The pickles of earlier releases name the modules of `rayindex.problem` as those of `rayindex.model`."""

import importlib
import pkgutil
import sys

import rayindex.problem

for _module in pkgutil.iter_modules(rayindex.problem.__path__):
    sys.modules[f"{__name__}.{_module.name}"] = importlib.import_module(f"rayindex.problem.{_module.name}")
