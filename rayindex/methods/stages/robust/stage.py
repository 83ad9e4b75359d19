"""The name under which the model's loop runs where there are tolerances."""

from rayindex.methods.stages.model.loop import model_loop
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic


@automatic(needs=("tolerances",), record_bonus=0, keeps_own_account=True)
def robust(search: Search) -> StageRun:
    """Find the design whose worst variant within the tolerances is best, and confirm that by trying the worst."""
    yield from model_loop(search, uses_levels=True)
