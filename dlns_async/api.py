"""The two ways to start a run."""

from typing import Unpack

from dlns_async.errors import Interrupted
from dlns_async.model.problem import Problem
from dlns_async.options.algorithms import AlgorithmChoice
from dlns_async.options.server import require_client
from dlns_async.run.interrupts import on_interrupt, run_interruptibly
from dlns_async.run.launch import Run
from dlns_async.run.result import Result
from dlns_async.run.rounds.run import RunInRounds
from dlns_async.run.settings import Options, Settings
from dlns_async.run.without_rounds.run import RunWithoutRounds


def solve(problem: Problem, algo: AlgorithmChoice = "dlns", **options: Unpack[Options]) -> Result:
    """Run a distributed algorithm on the problem. It blocks, and works in a notebook too.

    ``algo`` is a name that ``dlns algorithms`` lists, or an `Algorithm` of your own. The default is
    our own solver, and the D-LNS paper's are "t-dbr" and "dpop-dbr". `Options` has the keyword
    arguments. The run stops at the first limit that it meets, or with none after 200 iterations,
    or for "a-dlns" once its agents rest.

    A simulated crash, or a link that never heals, gives a result with the status ``failed``, unless
    the algorithm survives it.

    Raises InputError for what cannot be used as given, RunError if an agent, a plug-in or a worker
    fails, and Interrupted on Ctrl-C, SIGTERM or SIGHUP.

    >>> problem = Problem("max")
    >>> problem.add_variable("a", 2)
    >>> problem.add_variable("b", 2)
    >>> problem.add_constraint(["a", "b"], [[0, 6], [10, 0]])
    >>> result = solve(problem)
    >>> result.status, result.objective, result.assignment
    ('optimal', 10.0, {'a': 1, 'b': 0})
    """
    run = _new_run(problem, algo, options)
    with on_interrupt():  # a repeated signal must not strike while the result is put together
        try:
            return run_interruptibly(run.execute())
        except KeyboardInterrupt:
            if not run.started:
                raise
            raise Interrupted(run.result("interrupted")) from None


async def solve_async(
    problem: Problem, algo: AlgorithmChoice = "dlns", **options: Unpack[Options]
) -> Result:
    """`solve` on the running event loop. Cancelling it stops every agent."""
    return await _new_run(problem, algo, options).execute()


def _new_run(problem: Problem, algo: AlgorithmChoice, options: Options) -> Run:
    settings = Settings(problem, algo, options)
    problem, rounds = settings.problem, settings.traits.rounds
    if not settings.distributed:
        return (RunInRounds if rounds else RunWithoutRounds)(problem, settings)
    require_client()
    from dlns_async.cluster.in_rounds import RunInRoundsOnWorkers
    from dlns_async.cluster.without_rounds import RunWithoutRoundsOnWorkers

    return (RunInRoundsOnWorkers if rounds else RunWithoutRoundsOnWorkers)(problem, settings)
