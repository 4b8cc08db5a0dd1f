"""Reads a population's state as format 1 saved it: flat names, and counts by position.

What is not carried over, such as an annealing chain, begins afresh.
"""

from islands_core.arrays import State
from islands_core.state import saved_name

_GROUPS = {  # of members, by their prefix: the component and its part
    "members": ("population", "members"),
    "best": ("best", "best"),
    "outbox": ("fi2pop", "outbox"),
    "searchers": ("genocop3", "search_points"),
}
_ARRAYS = {
    "rng": ("random", "rng"),
    "memory_key": ("cache", "cache.key"),
    "stranded": ("fi2pop", "stranded"),
    "span": ("selection", "span"),
    "bred": ("own_operator", "bred"),
}
_COUNTS = "evaluations nfev nans skipped generation best_generation best_evaluations"
_BY_POSITION = {
    "tally": ("spent", "counts", _COUNTS),
    "partner_spent": ("partner", "spent", "evaluations nfev"),
    "idle": ("idleness", "idleness", "evaluations was_idle"),
    "adapted": ("penalty", "adapted", "factor streak"),
}


def upgraded(state: State) -> State:
    if "tally" not in state:
        return state
    values = state["memory_values"]
    found = {
        ("cache", "cache.entries.cost"): values[:, 0],
        ("cache", "cache.entries.violation"): values[:, 1],
        ("cache", "cache.g"): values[:, 2:],
    }
    for name, array in state.items():
        prefix, _, rest = name.partition("_")
        if name in _ARRAYS:
            found[_ARRAYS[name]] = array
        elif name in _BY_POSITION:
            component, part, fields = _BY_POSITION[name]
            for field, value in zip(fields.split(), array.reshape(len(array), -1)):
                found[component, f"{part}.{field}"] = value
        elif prefix in _GROUPS:
            component, part = _GROUPS[prefix]
            found[component, f"{part}.{rest}"] = array
        elif prefix == "own":
            found["own_algorithm", rest] = array
    return {saved_name(component, 1, path): each for (component, path), each in found.items()}
