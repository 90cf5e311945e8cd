"""Agents on the sites of a network."""

import json
from collections import Counter

import networkx as nx
import pytest

from dlns_async import InputError, Problem, compare, delays, generate, save, solve
from dlns_async.model.topology import agents_of, links_of
from dlns_async.report.run_page import run_report
from dlns_async.report.traffic_map import TrafficMap
from support import answer, run_cli

GRID = generate("grid", 9, domain=2)
PATH = Problem.from_graph(nx.path_graph("abc"), 2, [[3, 0], [0, 3]], sense="min")
HOMES = {"a": "west", "b": "west", "c": "east", "(coordinator)": "mid"}
SPOTS = {"west": (0, 0), "mid": (10, 0), "east": (20, 0)}


def line(*more_edges):
    graph = nx.Graph(more_edges)
    nx.add_path(graph, SPOTS, delay=0.01)
    nx.set_node_attributes(graph, SPOTS, "pos")
    return delays.Routed(graph)


def table(within=None):
    seconds = {("west", "mid"): 0.01, ("mid", "east"): 0.01, ("west", "east"): 0.02}
    return delays.LinkTable(seconds | ({("west", "west"): within} if within else {}))


def times(problem, **options):
    log = []
    result = solve(problem, iterations=2, log=log.append, **options)
    return {(r.sender, r.receiver): round(r.arrives - r.sent, 9) for r in log}, result


@pytest.mark.parametrize(
    ("delay", "within"),
    [
        (line(), 0),
        (line(("west", "west", {"delay": 0.003})), 0.003),
        (table(), 0),
        (table(0.003), 0.003),
        (delays.Distance(SPOTS, 0.001), 0),
        (delays.Routed.radio(SPOTS, 10, delay=0.01), 0),
    ],
)
def test_a_message_takes_the_time_between_the_sites_and_is_counted(delay, within):
    taken, result = times(PATH, delay=delay, place=HOMES)
    assert (taken["a", "b"], taken["b", "c"], taken["(coordinator)", "c"]) == (within, 0.02, 0.01)
    assert result.placement | {"(coordinator)": result.gateway} == HOMES
    apart = solve(PATH, iterations=2)
    assert result.messages.by_link == apart.messages.by_link and result.nccc == apart.nccc


@pytest.mark.parametrize("place", ["spread", "near"])
def test_agents_are_dealt_evenly_over_the_largest_part(place):
    network = line(("isle", "rock", {"delay": 1}))
    for agents, counts in {2: [1, 1], 7: [2, 2, 3], 9: [3, 3, 3]}.items():
        problem = Problem.from_graph(nx.path_graph(agents), 2, [[1, 0], [0, 1]], sense="min")
        sites = Counter(solve(problem, iterations=0, delay=network, place=place).placement.values())
        assert sorted(sites.values()) == counts and sites.keys() <= SPOTS.keys()


def test_the_seed_fixes_the_placement_and_the_placement_leaves_the_answer():
    runs = [solve(GRID, iterations=3, delay=line(), place="spread", seed=s) for s in (0, 0, 1)]
    assert runs[0].placement == runs[1].placement != runs[2].placement
    assert answer(runs[0]) == answer(solve(GRID, iterations=3))
    again = solve(GRID, **runs[2].settings | {"delay": line()})
    assert again.simulated_time == runs[2].simulated_time


@pytest.mark.parametrize("seed", range(3))
def test_near_lays_a_chain_along_a_line(seed):
    chain = Problem.from_graph(nx.path_graph(30), 2, [[1, 0], [0, 1]], sense="min")
    sites = delays.Distance({site: (site, 0) for site in range(10)}, 1)
    homes = delays.network_of(sites, agents_of(chain), chain, "near", seed).placement
    assert sum(abs(int(homes[a]) - int(homes[b])) for a, b in links_of(chain)) == 9


def test_swaps_bring_neighbours_nearer_than_growing_alone(monkeypatch):
    grid = generate("grid", 64, domain=2)
    sites = delays.Distance({site: divmod(site, 4) for site in range(16)}, 1)

    def total(place):
        models = (delays.network_of(sites, agents_of(grid), grid, place, s).model for s in range(5))
        return sum(model(*link, 0, 0, None) for model in models for link in links_of(grid))

    swapped = total("near")
    monkeypatch.setattr("dlns_async.networks.near._PASSES", 0)
    assert swapped < total("near") < total("spread") / 2


def test_the_host_of_a_sum_is_placed_and_drawn():
    problem = generate("assignment", 6)
    hosts = {*agents_of(problem)} - {variable.owner for variable in problem.variables.values()}
    result = solve(problem, "dsa", iterations=2, delay=line(), place="near")
    assert hosts and [*result.placement] == agents_of(problem)
    assert all(TrafficMap.of(problem, result).sent[host] for host in hosts)
    assert len(TrafficMap.of(problem, result).links) == len(links_of(problem))


@pytest.mark.parametrize(
    "text",
    [
        "agent,site\na,west\nb,west\nc,east\n(coordinator),mid\n",
        "City;Agent\nwest;a\nwest;b\neast;c\nmid;(coordinator)\n",
        "a west\nb west\nc east\n(coordinator) mid\n",
        json.dumps(HOMES),
    ],
)
def test_a_file_lists_the_sites(file, text):
    result = solve(PATH, iterations=0, delay=table(), place=file("homes", text))
    assert result.placement | {"(coordinator)": result.gateway} == HOMES


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delay": "constant:1"}, "place needs a delay that has sites"),
        ({"place": "sprad"}, "spread, near or a file, and there is no file 'sprad'"),
        ({"place": {"a": "west"}}, "no site for 'b', 'c'"),
        ({"place": HOMES | {"c": "easst"}}, "no site 'easst' for c.*east"),
        ({"place": 3}, "a file or a dict, not 3"),
        ({"place": HOMES | {"c": "isle"}}, "b and c share a constraint, but no path"),
    ],
)
def test_a_bad_placement_says_what_is_wrong(options, cause):
    network = line(("isle", "rock", {"delay": 1}))
    with pytest.raises(InputError, match=cause):
        solve(PATH, **{"delay": network, "place": "spread"} | options)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("place", ["spread", "near"])
def test_an_empty_problem_is_refused_as_without_a_network(place):
    with pytest.raises(InputError, match="no variables"):
        solve(Problem("min"), delay=table(), place=place)


def test_a_site_that_is_down_stops_frames_and_an_agent_that_is_down_does_not():
    homes = {"a": "mid", "b": "west", "c": "east", "(coordinator)": "west"}

    def first_arrival(fault):
        log = []
        solve(PATH, iterations=1, delay=line(), place=homes, faults=fault, log=log.append)
        return min(r.arrives for r in log if (r.sender, r.receiver) == ("(coordinator)", "c"))

    assert first_arrival("pause:a,0,500") == pytest.approx(0.02)
    assert first_arrival("pause:mid,0,500") > 0.5


@pytest.mark.parametrize("delay", [line(), delays.Distance(SPOTS, 0.001)])
def test_the_map_has_the_sites_at_their_positions(delay):
    result = solve(PATH, iterations=2, delay=delay, place=HOMES)
    mapped = TrafficMap.of_hops(PATH, result)
    assert dict(zip(mapped.sent, mapped.places, strict=True)) == SPOTS
    assert mapped.sent["east"] == result.messages.by_agent["c"].bytes


def test_the_command_shows_the_network_and_who_is_where(capsys, file, tmp_path):
    save(PATH, problem := tmp_path / "path.yaml")
    edges = file("edges.csv", "from,to,delay\n<west>,mid,4\nmid,east,11\n")
    line = ["solve", problem, "--iterations", 1, "--delay", f"routed:{edges}"]
    _, printed, errors = run_cli(capsys, *line, "--place", "spread", "--json")
    assert "3 sites, 2 edges; delays 4 ms to 11 ms" in errors
    again = solve(PATH, iterations=1, seed=5, delay=line[-1], place=file("run.json", printed))
    homes = {site: agent for agent, site in json.loads(printed)["placement"].items()}
    page = "".join(part for part in run_report(PATH, again).parts if isinstance(part, str))
    assert f"<dt>&lt;west&gt;</dt><dd>{homes['<west>']}</dd>" in page


@pytest.mark.filterwarnings("ignore:place. the problem has no agent")
def test_a_comparison_places_on_the_networks_that_have_sites(capfd, file, tmp_path):
    homes = file("homes.json", json.dumps(HOMES | {"spare": "mid"}))
    options = {"iterations": 2, "place": homes, "jobs": 1, "output": tmp_path / "runs.csv"}
    rows = compare(PATH, "dsa", delays=["constant:1", line()], **options).rows
    alone = solve(PATH, "dsa", iterations=2, delay=line(), place=HOMES)
    assert rows[1]["simulated_time"] == pytest.approx(alone.simulated_time, rel=1e-5)
    assert rows[0]["status"] == "iterations"
    assert "spare" not in capfd.readouterr().err  # the plan has warned, so no run does
    file("homes.json", json.dumps(HOMES | {"a": "mid"}))
    with pytest.raises(InputError, match="has changed"):
        compare(PATH, "dsa", delays=["constant:1", line()], **options)
    with pytest.raises(InputError, match="place needs a delay that has sites"):
        compare(PATH, "dsa", place="spread")
