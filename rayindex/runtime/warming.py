"""Compiles, or loads from the cache, the kernels that a plan needs."""

from rayindex.model.trial import NO_OUTPUTS
from rayindex.runtime.plan import Plan
from rayindex.search.messages import View


def warm_up(plan: Plan) -> None:
    """Let two throwaway peers exchange a few made-up trials. None of the user's functions is called."""
    view = View(0, (0, 0))
    peers = [plan.new_peer(number, view, plan.new_ledger(), 0) for number in view.members]
    for now in range(4):
        for peer in peers:
            proposal = peer.propose(now)
            for addressee, message in peer.outgoing(now):
                peers[addressee].receive(message)
            if proposal is not None:
                peer.finish((0, float("nan"), NO_OUTPUTS), now)
