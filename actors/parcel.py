"""Puts the user's objects in Ray's store, to be opened only where their modules have been installed."""

from dataclasses import dataclass
from typing import Any

import ray
import ray.cloudpickle
import ray.util.client

from rayindex.runtime.shipping import Modules, local_modules


@dataclass(frozen=True)
class Parcel:
    """Ray opens a reference that is an argument of a call, but not one inside an argument."""

    modules: Modules
    reference: Any
    is_pickled: bool

    @classmethod
    def pack(cls, content: object) -> "Parcel":
        # Ray Client's server opens whatever it is given, and does not have the modules.
        is_pickled = ray.util.client.ray.is_connected()
        return cls(local_modules(), ray.put(ray.cloudpickle.dumps(content) if is_pickled else content), is_pickled)

    def open(self) -> Any:
        self.modules.install()
        content = ray.get(self.reference)
        return ray.cloudpickle.loads(content) if self.is_pickled else content
