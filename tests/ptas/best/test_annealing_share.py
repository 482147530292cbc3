"""How many of a cluster's teams annealing keeps from the passes."""

from dataclasses import replace

import numpy as np

from refuel_dist import generate
from refuel_dist.engine.driver import Engine
from refuel_dist.engine.pool import Pool
from refuel_dist.engine.teams import Teams
from refuel_dist.fleet import planes_of
from refuel_dist.ptas.best.passes.widening import Widening
from refuel_dist.ptas.grid_run import Grid, Hint
from refuel_dist.ptas.pruned_run import PrunedRun
from refuel_dist.settings import settings_of
from refuel_dist.support.clock import Clock


class InTeams(Pool):
    def teams(self):
        return Teams(8, 16)


def test_annealing_yields_while_the_passes_are_ahead_and_comes_back_when_it_gains():
    planes, settings = planes_of(generate("classic", 8)), settings_of(eps="1/2", search="best")
    pruned = PrunedRun(Grid(planes, 2, Hint(np.arange(8), "start"), settings, Engine(InTeams())))
    pruned.solve_first_guesses(Clock())
    run, share = pruned.order, pruned.order.share
    first, passes, annealing = run.incumbent(0), run.stages["passes"], run.stages["annealing"]
    passes.search.passes[0] = Widening(0, run.job.problem.items(0), 1e6, np.inf, 1)
    passes.search.begin_with([first])
    passes.driver.ledger.worker_seconds = 1.0
    share.blocks = [0]
    share.note_passes_over(0)

    def teams_after(stage, gain):
        stage.search.best[0].offer(replace(first, distance=first.distance * gain))
        return run.teams_for_the_passes().number

    assert run.teams_for_the_passes() == Teams(7, 16)
    assert teams_after(passes, 1.01) == 8
    assert teams_after(annealing, 1.005) == 8
    assert teams_after(annealing, 1.02) == 7
