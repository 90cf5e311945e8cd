"""The tree that grows beside the search, run here in plain rounds and checked with networkx."""

import networkx as nx
import pytest

from dlns_agents.protocols.election import Election

GRAPHS = [
    nx.empty_graph(1),
    nx.path_graph(9),
    nx.cycle_graph(8),
    nx.complete_graph(5),
    nx.lollipop_graph(4, 7),
    nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 9)),
    *(nx.connected_watts_strogatz_graph(30, 4, 0.1, seed=seed) for seed in range(8)),
    *(nx.barabasi_albert_graph(25, 1, seed=seed) for seed in range(8)),
]


class Count(tuple):
    def merge(self, other):
        return Count([self[0] + other[0]])


@pytest.mark.parametrize("graph", GRAPHS)
def test_all_agents_end_together_on_a_breadth_first_tree_in_three_heights(graph):
    agents = {node: Election(node, sorted(graph[node]), Count([1])) for node in graph}
    while not any(agent.finished for agent in agents.values()):
        claims = {node: agent.claim for node, agent in agents.items()}
        for node, agent in agents.items():
            agent.hear(graph[node], [claims[other] for other in graph[node]])
            agent.end_round()

    assert all(agent.finished for agent in agents.values())
    (root,) = {agent.tree.root for agent in agents.values()}
    depth = nx.shortest_path_length(graph, root)
    assert graph.degree[root] == max(degree for _, degree in graph.degree)
    for node, agent in agents.items():
        assert agent.outcome[1:] == (max(depth.values()), (len(graph),))
        assert agent.tree.children == tuple(n for n in agents if agents[n].tree.parent == node)
        assert agent.height == max((agents[n].height + 1 for n in agent.tree.children), default=0)
        assert node == root or depth[agent.tree.parent] == depth[node] - 1
        assert agent.round <= 3 * max(depth.values()) + 2
