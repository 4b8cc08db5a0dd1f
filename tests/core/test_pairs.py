"""The learned pairs, against costs whose pairs are known."""

import numpy as np
import pytest

import islands
from islands_core.jit.kernels import bind, kernel
from islands_core.models.additive import (
    add_to_sample,
    additive_model_for,
    begin_sample,
    forget_oldest,
    note_point,
    samples_of,
)
from islands_core.models.additive_fit import refit_if_due
from islands_core.models.pair_search import pair_features
from islands_core.models.pairs import set_terms, used_terms
from islands_core.population.changes import PairTerms
from islands_core.space.presolve import presolve
from islands_core.space.sparse_rows import sparse_rows_of

ITEMS, SLOTS = 30, 4
LINKS = {(0, 7, 0): 5.0, (3, 4, 1): -8.0, (7, 20, -2): 3.0, (11, 29, 0): 6.5}


def one_slot_each():
    once = islands.Linear(lambda x: x["at"].sum(1), 1, 1)
    return islands.Problem(None, {"at": islands.Integer(0, 1, size=(ITEMS, SLOTS))}, {"once": once})


def cost(slot, links):
    paired = sum(w for (a, b, apart), w in links.items() if slot[b] - slot[a] == apart)
    return paired + np.sin(np.arange(ITEMS) * 3.0 + slot).sum()


@kernel
def _note_move(model, x, move):
    note_point(model, x)
    left, joined = int(move[0]), int(move[1])
    sample = begin_sample(model, 2, 0.0)
    add_to_sample(model, left, (1.0, 0.0, 0.0), (0.0, 0.0, 0.0))
    add_to_sample(model, joined, (0.0, 0.0, 0.0), (1.0, 0.0, 0.0))
    model.samples.change[sample] = move[2]


def walked(links, moves):
    """A model with the samples of a random walk, which makes every other move."""
    space, rng = presolve(one_slot_each()), np.random.default_rng(0)
    model = additive_model_for(space, sparse_rows_of(space).loads, 1.0)
    slot, x, move = rng.integers(SLOTS, size=ITEMS), np.zeros(ITEMS * SLOTS), np.zeros(3)
    note, history = bind(_note_move, model, x, move), []
    for turn in range(moves):
        item, after = rng.integers(ITEMS), slot.copy()
        after[item] = (slot[item] + rng.integers(1, SLOTS)) % SLOTS
        x[:] = np.eye(SLOTS)[slot].ravel()
        change = cost(after, links) - cost(slot, links)
        move[:] = item * SLOTS + slot[item], item * SLOTS + after[item], change
        note()
        history.append((slot, after))
        slot = after if turn % 2 else slot
    model.fit.error, model.fit.change = 0.05, 1.0
    return model, history


def found_in(model):
    return {(a, b, apart): w for a, b, apart, w in zip(*used_terms(model.pairs))}


def test_the_pairs_of_a_cost_are_found_with_their_weights():
    model, _ = walked(LINKS, 2500)
    refit_if_due(model)
    assert found_in(model) == pytest.approx(LINKS, abs=0.02)


def test_a_cost_without_pairs_gets_none():
    model, _ = walked({}, 2500)
    model.samples.change[:] += np.random.default_rng(1).normal(0, 0.3, len(model.samples.change))
    refit_if_due(model)
    assert not found_in(model)


def test_old_samples_get_the_features_of_a_new_pair():
    model, history = walked({}, 400)
    terms = PairTerms(*np.array([*LINKS], np.int32).T, np.array([*LINKS.values()]))
    set_terms(model.pairs, terms)
    forget_oldest(model, 100)
    samples = samples_of(model)
    features = pair_features(model.pairs, samples, model.last_point)[~samples.is_step]
    true = [cost(b, LINKS) - cost(b, {}) - cost(a, LINKS) + cost(a, {}) for a, b in history]
    assert np.count_nonzero(true[-features.shape[0] :]) > 10
    assert features @ terms.weight == pytest.approx(true[-features.shape[0] :])
