"""The tables of a run folder. Each column's meaning is in its metadata, under `doc`.

A new table, or a new column at the end of one, needs no new format: older folders read as empty
or null there.
"""

import pyarrow as pa

FORMAT = 2

_SMALL, _COUNT, _REAL, _TEXT = pa.int32(), pa.int64(), pa.float64(), pa.string()
_VECTOR = pa.list_(pa.float64())

_EPOCH = _SMALL, "The epoch, from 0."
_ISLAND = _SMALL, "The island, from 0."
_ROLE = _TEXT, "The population: main, or feasible or infeasible on an island that has two."
_GENERATION = _COUNT, "The population's generation; its first members are generation 0."
_X = _VECTOR, "The point, in the order of the table `variables`."
_VALUE = _REAL, "The objective, in your sense; null if it was not called or gave no finite value."
_VIOLATION = _REAL, "The sum of the constraints' violations; 0 if feasible."
_SECONDS = _REAL, "Seconds of search since the run began, pauses before a resume aside."
_NODE = _TEXT, "The name of the host on which the island ended the epoch."
_LOWER = _REAL, "The low limit; -inf if there is none."
_UPPER = _REAL, "The high limit; inf if there is none."


def _schema(doc: str, /, **columns: tuple[pa.DataType, str]) -> pa.Schema:
    fields = [
        pa.field(name, kind, metadata={"doc": text}) for name, (kind, text) in columns.items()
    ]
    return pa.schema(fields, metadata={"doc": doc})


SCHEMAS = {
    "generations": _schema(
        "One row per island, role and generation.",
        island=_ISLAND,
        role=_ROLE,
        algorithm=(_TEXT, "The island's algorithm."),
        epoch=_EPOCH,
        generation=_GENERATION,
        evaluations=(_COUNT, "Points that this population has given to any function so far."),
        nfev=(_COUNT, "Points that this population has given to the objective so far."),
        size=(_SMALL, "How many members it has."),
        best=(_REAL, "Its best feasible value so far; for role infeasible, its members' best."),
        mean=(_REAL, "The mean value of the members that have one."),
        median=(_REAL, "Their median value."),
        std=(_REAL, "The standard deviation of their values."),
        violation=(_REAL, "The members' mean violation."),
        crossed=(_COUNT, "Offspring of this generation sent to the paired population."),
        t_f=(_COUNT, "Reid's count of entirely feasible crossovers in this generation."),
        t_h=(_COUNT, "Reid's count of half-feasible crossovers in this generation."),
        t_c=(_COUNT, "Reid's count of crossovers examined in this generation."),
        node=_NODE,
    ),
    "elites": _schema(
        "Each improvement of the cluster's best, looked for at the end of each island's epoch.",
        epoch=_EPOCH,
        island=_ISLAND,
        generation=(_COUNT, "The generation in which the island found the point."),
        evaluations=(_COUNT, "The evaluations of the population that found it, at that time."),
        total_evaluations=(_COUNT, "The evaluations of all islands at the end of the epoch."),
        seconds=_SECONDS,
        value=_VALUE,
        violation=_VIOLATION,
        x=_X,
        g=(_VECTOR, "The nonlinear constraints' values, in the order of the table `constraints`."),
        logged=(
            _VECTOR,
            "The objectives after the first, then the `outputs` that are only logged.",
        ),
        node=(_TEXT, "As in `epochs`; null for the best point of an epoch that was cut short."),
    ),
    "improvements": _schema(
        "Who improved each island's best point: the last time in each epoch, for each finder.",
        island=_ISLAND,
        epoch=_EPOCH,
        generation=(_COUNT, "The generation in which the island found or got the point."),
        evaluations=(_COUNT, "The evaluations of the population at that time."),
        method=(
            _TEXT,
            "The algorithm, or the method of auto; migration; or start, for a point that you gave "
            "or a first population's.",
        ),
        operator=(_TEXT, "The operator that last changed the point, where that is known."),
        source=(_SMALL, "For a migration, the island that sent the point."),
        times=(_COUNT, "How often this finder improved the island's best in the epoch."),
        value=_VALUE,
        violation=_VIOLATION,
        node=_NODE,
    ),
    "fronts": _schema(
        "With several objectives: the cluster's whole front, after each epoch that changed it.",
        epoch=_EPOCH,
        total_evaluations=(_COUNT, "The evaluations of all islands at the end of the epoch."),
        seconds=_SECONDS,
        island=(_SMALL, "The island that found the point."),
        objectives=(_VECTOR, "Its objectives, in your senses and in the order of `run.json`."),
        x=_X,
        g=(_VECTOR, "The nonlinear constraints' values, in the order of the table `constraints`."),
        logged=(_VECTOR, "As in `elites`."),
    ),
    "means": _schema(
        "Under noise: the points that lead after each epoch, the best first, with their means.",
        epoch=_EPOCH,
        leads=(pa.bool_(), "Whether it is the answer so far, or on the front."),
        source=(_TEXT, "verdict for fresh draws, race for those of the search, or model."),
        draws=(_COUNT, "How many draws the means rest on; for a model, those near the point."),
        value=(_REAL, "The mean of the objective, in your sense."),
        violation=(_REAL, "The sum by which the means miss their limits."),
        x=_X,
        g=(_VECTOR, "The means of what `elites` has under this name."),
        logged=(_VECTOR, "Likewise; NaN from a model."),
        errors=(_VECTOR, "The standard errors of `value`, `g` and `logged`, end to end."),
    ),
    "migrations": _schema(
        "One row per party of migrants.",
        epoch=(_SMALL, "The epoch at whose start they arrived."),
        source=(_SMALL, "The island that sent them."),
        destination=(_SMALL, "The island that got them."),
        generation=(_COUNT, "The destination's generation when they arrived."),
        sent=(_SMALL, "How many were sent."),
        survived=(_SMALL, "How many were accepted: into a population or, by auto, as its best."),
        improved=(_SMALL, "How many were better than any point known there."),
        node=_NODE,
    ),
    "estimates": _schema(
        "Reid's counters, summed over all islands and epochs so far, and what follows from them.",
        epoch=_EPOCH,
        t_f=(_COUNT, "Entirely feasible crossovers."),
        t_h=(_COUNT, "Half-feasible crossovers."),
        t_c=(_COUNT, "Crossovers examined."),
        p_f=(_REAL, "The estimate p_F."),
        p_h=(_REAL, "The estimate p_H."),
    ),
    "samples": _schema(
        "Whole populations every so many generations, a row per member.",
        island=_ISLAND,
        role=_ROLE,
        epoch=_EPOCH,
        generation=_GENERATION,
        origin=(_TEXT, "Where the member came from: first, bred, immigrant or crossed."),
        value=_VALUE,
        violation=_VIOLATION,
        x=_X,
        g=(_VECTOR, "The nonlinear constraints' values, in the order of the table `constraints`."),
        node=_NODE,
    ),
    "epochs": _schema(
        "One row per island, role and epoch: what was spent, and where the time went.",
        island=_ISLAND,
        role=_ROLE,
        epoch=_EPOCH,
        generation=(_COUNT, "The population's generation at the end of the epoch."),
        evaluations=(_COUNT, "Its evaluations so far."),
        nfev=(_COUNT, "Its calls of the objective so far."),
        nans=(_COUNT, "Its points without a value so far, the skipped ones included."),
        skipped=(_COUNT, "Its points so far at which a call failed or timed out."),
        seconds=_SECONDS,
        seconds_in_calls=(_REAL, "This epoch's seconds in your functions."),
        seconds_in_search=(_REAL, "This epoch's seconds in the algorithm."),
        seconds_waiting=(_REAL, "The rest of the time since the island's previous epoch ended."),
        node=_NODE,
    ),
    "operators": _schema(
        "One row per island, role, epoch and operator.",
        island=_ISLAND,
        role=_ROLE,
        epoch=_EPOCH,
        operator=(_TEXT, "The operator's name."),
        children=(_COUNT, "The children that it made in this epoch."),
        improved=(_COUNT, "Those that were better than their parent."),
        node=_NODE,
    ),
    "slopes": _schema(
        "The local search's last model in each epoch that had one at its best point: a row per "
        "direction.",
        island=_ISLAND,
        epoch=_EPOCH,
        value=(_REAL, "The objective at the point, in your sense."),
        x=_X,
        step=(_VECTOR, "A direction from it that keeps the linear equalities."),
        slope=(_REAL, "How fast the objective changes along that step."),
        g=(_VECTOR, "How fast each nonlinear constraint does."),
        node=_NODE,
    ),
    "evaluations": _schema(
        "The journal: one row per call of your functions, in the order in which they were logged.",
        island=(_SMALL, "The island that asked; null for a trial call before the search."),
        role=_ROLE,
        generation=_GENERATION,
        function=(_TEXT, "objective, or constraints for a call of all constraint functions."),
        x=_X,
        value=(_REAL, "The objective, in your sense; null if the call gave none."),
        outputs=(_VECTOR, "The values of all `outputs`, end to end, in the order of `run.json`."),
        g=(_VECTOR, "The constraint functions' values, in the order of the table `constraints`."),
        seconds=(_REAL, "How long the call took; for a batch, this point's share."),
        time=(_REAL, "When it was logged: seconds since 1970."),
        node=(_TEXT, "The name of the host that made the call."),
        error=(_TEXT, "Why the call failed; null if it did not."),
        sizes=(pa.list_(_SMALL), "For a trial call, how many values each output or function gave."),
        variables=(_TEXT, "The point by name, as JSON, if the functions take it by name."),
        seed=(_COUNT, "What a `seeded` objective got. With `noisy` it only tells draws apart."),
        scenario=(_SMALL, "The place of the call's scenario among those of `run.json`."),
    ),
    "starts": _schema(
        "The start points whose values were taken from an earlier run or a file, without a call.",
        x=_X,
        value=(_REAL, "The objective, in your sense; null if it failed or was not to be called."),
        outputs=(_VECTOR, "The values of all `outputs`, as in `evaluations`."),
        g=(_VECTOR, "The constraint functions' values."),
        failed=(pa.bool_(), "Whether the objective was called and gave no value."),
    ),
    "events": _schema(
        "Failures, restarts and resumes.",
        time=(_REAL, "Seconds since 1970, by the driver's clock."),
        epoch=(_SMALL, "How many epochs were complete."),
        island=(_SMALL, "The island; null if the event concerns the whole run."),
        kind=(
            _TEXT,
            "start, jac, noise, skipped, restart, waiting, sharing, interrupt, failure, resume, "
            "damage, request or resize.",
        ),
        message=(_TEXT, "What happened."),
    ),
    "variables": _schema(
        "The problem's variables, in order.",
        name=(_TEXT, "The variable's name."),
        lower=_LOWER,
        upper=_UPPER,
        integer=(pa.bool_(), "Whether it is a whole number."),
    ),
    "constraints": _schema(
        "The linear constraints, then each value of the nonlinear constraints.",
        name=(_TEXT, "The constraint's name."),
        kind=(_TEXT, "linear or nonlinear."),
        lower=(_REAL, "The low limit as stated, without tolerance; -inf if there is none."),
        upper=(_REAL, "The high limit as stated, without tolerance; inf if there is none."),
        variables=(pa.list_(_SMALL), "The variables in a linear one, by number; else empty."),
        coefficients=(_VECTOR, "Their coefficients."),
    ),
}
