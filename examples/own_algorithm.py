"""Two algorithms of your own: one in rounds, and one that reacts to each message."""

from dataclasses import dataclass

from dlns_async import Agent, Algorithm, Traits, generate, solve


@dataclass(frozen=True)
class Noisy(Algorithm):
    """Each round, some agents take their best value after noise that fades as the run goes on."""

    noise: float = 40.0
    p: float = 0.5

    async def run(self, agent: Agent) -> None:
        await agent.share_value()
        while await agent.report(values_shared=True):
            if agent.rng.random() < self.p:
                noise = agent.rng.gumbel(size=len(agent.domain)) * self.noise * (1 - agent.progress)
                agent.value = int((agent.scores() + noise).argmax())
            await agent.share_value()


class Reactive(Algorithm):
    """No rounds: an agent answers each message as it arrives, and speaks only when it moves."""

    traits = Traits(rounds=False, survives_loss=True, rests=True)

    async def run(self, agent: Agent) -> None:
        if not agent.neighbours:
            agent.value = int(agent.scores().argmax())
        agent.broadcast(agent.neighbours, "MOVED", agent.value)
        async for message in agent.messages():
            if message.kind == "CHANGE":  # of the problem: some neighbours may be new
                agent.broadcast(agent.neighbours, "MOVED", agent.value)
                continue
            agent.hear(message.sender, message.body)
            scores = agent.scores()
            # A move sends one message per neighbour. With more moves than this, traffic snowballs.
            its_turn = agent.rng.random() < 1 / len(agent.neighbours)
            if its_turn and scores.max() > scores[agent.value]:
                agent.value = int(scores.argmax())
                agent.broadcast(agent.neighbours, "MOVED", agent.value)


if __name__ == "__main__":
    problem = generate("random", 20, seed=1)
    for name, algorithm in {"dsa": "dsa", "noisy": Noisy(), "reactive": Reactive()}.items():
        result = solve(problem, algorithm, iterations=100, delay="uniform:1,20")
        sent = {kind: tally.count for kind, tally in result.messages.by_type.items()}
        print(f"{name:8} {result.objective:.0f} after {result.simulated_time:.2f} s, {sent}")
