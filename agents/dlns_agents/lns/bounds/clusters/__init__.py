"""The `clusters` bound: dual decomposition, tightened on short cycles.

The idea is Sontag, Meltzer, Globerson, Jaakkola and Weiss's (2008). See docs/reference/bounds.md.
"""

from dlns_agents.lns.bounds.clusters.bound import ClusterBound
from dlns_agents.lns.bounds.clusters.cycles import MAX_CELLS, TOTAL_CELLS
from dlns_agents.lns.bounds.clusters.forecast import binding_limit, coverage

__all__ = ["MAX_CELLS", "TOTAL_CELLS", "ClusterBound", "binding_limit", "coverage"]
