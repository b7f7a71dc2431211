"""A search for the best network and datapath that a config's budgets allow."""

from sigmapulse.explore.driver import Exploration, explore

__all__ = ["Exploration", "explore"]
