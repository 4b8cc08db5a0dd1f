"""Every plot of a run by name, with how to read it and what it needs."""

from collections.abc import Callable
from typing import NamedTuple

from islands.analysis.plots import (
    boundary,
    calls,
    distances,
    fits,
    fronts,
    origins,
    progress,
    traffic,
)
from islands.analysis.plots.canvas import Sheet, styled
from islands.analysis.study import Study


class Plot(NamedTuple):
    draw: Callable[[Study], Sheet | None]
    title: str
    needs: str
    reading: str
    suits_fronts: bool = True

    def figure(self, study: Study) -> Sheet | None:
        if study.front is not None and not self.suits_fronts:
            return None
        with styled():
            return self.draw(study)


_SAMPLES, _PAIR = "sampled populations that vary", "an island with two populations"
_FRONT = "several objectives, and a feasible point"
_JOURNAL = "logged calls (log_evaluations=True)"

PLOTS = {
    "front": Plot(
        fronts.front,
        "The Pareto front",
        _FRONT,
        "No point of it can be improved in one objective without a loss in another, as far as the "
        "search knows. A point is a mark, or with over three objectives a line, and has the colour "
        "of the island that found it.",
    ),
    "hypervolume": Plot(
        fronts.growth,
        "How the front grew",
        _FRONT,
        "The hypervolume is the share of a box that the front dominates. The box reaches from the "
        "final front's best values to a tenth beyond its worst. If the curve still rises at its "
        "end, a larger budget would pay.",
    ),
    "residuals": Plot(
        fits.residuals,
        "Residuals at the answer",
        'an output that is "squares"',
        "If the model suits the data, they scatter evenly about 0, as the errors assume. "
        "A wave or a trend is something that the model lacks; a widening band calls for weights.",
    ),
    "calls": Plot(
        calls.cost,
        "Cost by call",
        f"one objective, and {_JOURNAL}",
        "A mark is a call of the objective; of very many, an even choice is drawn. A triangle "
        "stands for a value beyond the axis, and a cross along the top for a call that failed or "
        "gave no value.",
        suits_fronts=False,
    ),
    "outputs": Plot(
        calls.limits,
        "Outputs against their limits",
        f"{_JOURNAL}, and outputs with limits",
        "An output that settles on its limit holds the answer back; one that stays clear of it "
        "does not matter. Of more than twelve, those that broke their limits most often are drawn.",
    ),
    "variables": Plot(
        calls.variables,
        "Each variable against the cost",
        f"one objective, and {_JOURNAL}",
        "Marks that narrow to a tip show a variable that the answer depends on. Crosses that "
        "gather at one end show where calls fail. Of more than twelve variables, those whose rank "
        "goes most closely with the cost's are drawn.",
        suits_fronts=False,
    ),
    "convergence": Plot(
        progress.convergence,
        "Best so far",
        "one objective, and a logged generation",
        "A line is an island. A gap drops to the floor when its island reaches the best value "
        "found. If gaps still fall in large steps near the end, a larger budget would pay. Under "
        "noise a mark is the answer so far instead, with two standard errors to each side.",
        suits_fronts=False,
    ),
    "diversity": Plot(
        progress.diversity,
        "Diversity",
        _SAMPLES,
        "Spread is the members' standard deviation per variable, in units of that of all samples. "
        "A population with little spread can only refine what it has, until it is restarted.",
    ),
    "lineage": Plot(
        origins.lineage,
        "Who found the answer",
        "one exact objective, and a best point that was improved",
        "The line of best points that ends at the answer. A mark is a finder's last gain in an "
        "epoch, and a jump between islands a migration. Each improved on the one before, though "
        "it may have been bred from other members.",
        suits_fronts=False,
    ),
    "migration": Plot(
        traffic.migration,
        "Migrants",
        "islands that exchange migrants",
        "Darker is more; blank means that none were sent. On the right, a dark row is an island "
        "that the others learned from, and a light column a time when migration no longer paid.",
    ),
    "operators": Plot(
        traffic.operators,
        "Operator success",
        "a logged epoch in which children were bred",
        "The share of each operator's children that beat their parent, beside how many it made. "
        "Small steps succeed often and gain little, so a low rate is no verdict.",
    ),
    "estimates": Plot(
        traffic.estimates,
        "Reid's p_F and p_H",
        "islands that ran Reid's crossover",
        "The chance with which a search accepts an entirely feasible (p_F) or a half-feasible "
        "(p_H) crossover, from the counts so far. Near 1, such crossovers are rare. The islands "
        "use the pooled estimate.",
    ),
    "populations": Plot(
        boundary.populations,
        "Exchange, variance and violation",
        _PAIR,
        "Means over windows of generations. While the infeasible population sends offspring "
        "across, it feeds the feasible one; as its violation falls, it closes in on the boundary.",
    ),
    "separation": Plot(
        distances.separation,
        "Feasible against infeasible",
        f"samples of {_PAIR}",
        "Dark is close. Vertical stripes mean that the infeasible centroid moves while the "
        "feasible one stays; a falling curve on the lower left, that the two draw together. "
        "An empty population is a gap.",
    ),
    "drift": Plot(
        distances.drift,
        "Each population against its own past",
        _SAMPLES,
        "Dark is close. A dark square on the diagonal is a period spent in one place, and its "
        "edge a move. On the right, the higher the curve, the more the population had yet to move.",
    ),
    "immigrants": Plot(
        distances.immigrants,
        "Residents against newcomers",
        "samples that hold immigrants",
        "The distance from the members bred here to those that came from the paired population or "
        "another island. The higher, the more variation they bring. A gap is a sample without any.",
    ),
    "islands": Plot(
        distances.islands,
        "Island against island",
        "samples of two islands",
        "Dark is close. Dark blocks are islands that search the same region. The curve falls as "
        "their populations gather, which is as it should be if they have all found the optimum. "
        "An island that has stopped counts where it last was.",
    ),
    "tradeoffs": Plot(
        boundary.tradeoffs,
        "Gain against relaxation",
        "evaluate_infeasible=True, and infeasible samples that beat the best",
        "A dot is a point that no other beats with less relaxation; the line is the dots' median "
        "gain per unit. If they lie along it down to 0, that is the constraint's shadow price. "
        "If they start above 0, the best point itself can be improved, or a whole number jumps.",
    ),
    "time": Plot(
        traffic.time,
        "Where the time went",
        "a logged epoch",
        "A bar is a population, and the legend sums them. It waits for other islands, its pair or "
        "the network. Inline, populations take turns, so each mostly waits.",
    ),
}
