"""A user's program for releases 0.2.0 and 0.3.0, with every kind of plug-in. It must still run."""

from dlns_async import Algorithm, Destroy, Neighbourhood, Repair, Traits, Verdict, faults


class Greedy(Algorithm):
    async def run(self, agent):
        await agent.share_value()
        while await agent.report(values_shared=True):
            if agent.rng.random() < 0.5:
                agent.value = int(agent.scores().argmax())
            await agent.share_value()


class Lagging(Greedy):
    lagging = True


class Judged(Algorithm):
    """It stops once nobody moves. The root's note says how many did."""

    needs_one_process = True
    max_waits = 100

    async def run(self, agent):
        def judge(score, sums):
            return Verdict(finished=sums[0] == 0, note=sums[0])

        moved = True
        while await agent.report(sums=[int(moved)], judge=judge):
            await agent.share_value()
            gain = float(agent.scores().max() - agent.scores()[agent.value])
            agent.scatter(agent.neighbours, "GAIN", [[gain, agent.note]] * len(agent.neighbours))
            theirs = await agent.gather("GAIN", agent.neighbours)
            if moved := gain > max((body[0] for body in theirs), default=0):
                agent.value = int(agent.scores().argmax())


class Reactive(Algorithm):
    traits = Traits(rounds=False, survives_loss=True)

    async def run(self, agent):
        agent.broadcast(agent.neighbours, "MOVED", agent.value)
        async for message in agent.messages():
            agent.hear(message.sender, message.body)
            scores = agent.scores()
            if agent.rng.random() < 0.4 and scores.max() > scores[agent.value]:
                agent.value = int(scores.argmax())
                agent.broadcast(agent.neighbours, "MOVED", agent.value)


class Timed(Algorithm):
    """It takes three turns, and then falls silent."""

    traits = Traits(rounds=False, survives_loss=True)

    async def run(self, agent):
        agent.set_timer(0.03, 1)
        agent.broadcast(agent.neighbours, "AT", agent.value)
        async for mail in agent.inbox():
            for kind, sender, body in mail:
                if kind != "TIMER":
                    agent.hear(sender, body)
                    continue
                agent.value = int(agent.scores().argmax())
                agent.broadcast(agent.neighbours, "AT", agent.value)
                if body < 3:
                    agent.set_timer(0.03 + agent.time / 10, body + 1)


class ByQuorum(Algorithm):
    """Since 0.3.0. It follows changes, and hangs state of its own on its agent."""

    traits = Traits(rounds=False, survives_loss=True)

    def coordinate(self, agent):
        scores = agent.scores()
        if agent.rng.random() < 0.5 and scores.max() > scores[agent.value]:
            agent.value = int(scores.argmax())

    async def run(self, agent):
        agent.names, agent.name_of, agent.annotate, step = 1, 2, 3, 0
        agent.read_by_quorum()
        while True:
            agent.publish("AT", step, [agent.value] * len(agent.neighbours))
            news = await agent.await_quorum(step, 1, 0.002, agent.time + 0.05)
            assert (agent.names, agent.name_of, agent.annotate) == (1, 2, 3)
            if news is None:
                return
            for _, sender, kind, _, body in news:
                if kind == "AT":
                    agent.hear(sender, body)
            self.coordinate(agent)
            step += 1


class Coin(Destroy):
    def destroys(self, agent):
        return agent.rng.random() < 0.4


class Stripes(Destroy):
    lags = True

    async def choose(self, agent):
        def is_destroyed(address):
            return (address + agent.iteration) % 3 == 0

        return Neighbourhood(is_destroyed(agent.address), [*filter(is_destroyed, agent.neighbours)])


class BestReply(Repair):
    async def solve(self, neighbourhood, values):
        if neighbourhood.destroyed:
            self.agent.value = int(self.agent.scores().argmax())


def first_value(agent):
    return 0


def by_size(sender, receiver, size, time, rng):
    return 0.002 + size / 1e4 + rng.random() / 100


class Downlink:
    in_order = True

    def __init__(self, rate: float = 5_000):
        self.rate, self.free_at = rate, {}

    def reset(self):
        self.free_at = {}

    def __call__(self, sender, receiver, size, time, rng):
        self.free_at[receiver] = max(time, self.free_at.get(receiver, 0)) + size / self.rate
        return self.free_at[receiver] - time


def fragile(sender, receiver, size, time, rng):
    return int(rng.random() < 0.99**size)


class Storm(faults.Fault):
    def channel(self, sender, receiver, rng):
        return lambda size, time: rng.choice([0, 1, 1, 1, 1, 2])

    def outages(self, sender, receiver):
        return [(0.02, 0.05)] if sender == "x1" else []

    def pauses(self, agent):
        return [(0.01, 0.04)] if agent == "x2" else []

    def slowdown(self, agent):
        return 50 if agent == "x3" else 1
