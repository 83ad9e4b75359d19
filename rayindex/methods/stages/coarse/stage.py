"""The name under which the model's loop runs where there are cheaper levels."""

from rayindex.methods.stages.model.loop import model_loop
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic


@automatic(needs=("levels",), record_bonus=0, hands_on_leaders=True, keeps_own_account=True)
def coarse(search: Search) -> StageRun:
    """Learn how a cheaper level differs from the last, search on it, and try its best points at the last."""
    yield from model_loop(search, uses_levels=True)
