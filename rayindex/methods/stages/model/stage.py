"""The stage that runs the model's loop at the last level."""

from rayindex.methods.stages.model.loop import model_loop
from rayindex.methods.strategy.search import Search, StageRun
from rayindex.methods.strategy.traits import automatic


@automatic(needs=("no residuals",), record_bonus=0, hands_on_leaders=True, keeps_own_account=True)
def model(search: Search) -> StageRun:
    """Fit a Gaussian process to each output, and try the point with the greatest expected gain.

    Beside the index search it goes on for as long as it gains, and ends on a long run. It hands on its records.
    """
    yield from model_loop(search, uses_levels=False)
