"""A destroy strategy of your own: agents that could do better are the likeliest to be destroyed.

Also: dlns solve FILE --algo t-dbr --destroy examples/custom_destroy.py:regretful
"""

import dlns_async as dlns


def regretful(agent: dlns.Agent) -> bool:
    scores = agent.scores()  # of each own value, given the neighbours' values
    could_improve = scores.max() > scores[agent.value]
    return agent.rng.random() < (0.9 if could_improve else 0.3)


if __name__ == "__main__":
    problem = dlns.generate("random", 30, seed=1)
    for name, destroy in {"random": "random", "regretful": regretful}.items():
        result = dlns.solve(problem, "t-dbr", destroy=destroy, iterations=40)
        sent = result.messages.own.count
        print(f"{name:<10} utility {result.objective:,.0f}, {sent:,} messages")
