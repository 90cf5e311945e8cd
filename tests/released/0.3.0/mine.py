async def climb(agent):
    while await agent.report():
        await agent.share_value()
        if agent.rng.random() < 0.5:
            agent.value = int(agent.scores().argmax())


def halve(sender, receiver, size, time, rng):
    return int(rng.random() < 0.5)
