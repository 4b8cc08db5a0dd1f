from math import inf

import numpy as np
import pytest

from islands.calling.call_log import Answered, CallLog
from islands.calling.journalled import JournalledCaller
from islands.cluster.faults import Lost
from islands.cluster.journal_actor import serving
from islands.store import journal as journal_module
from islands.store.call_rows import Place
from islands.store.folder import Folder
from islands.store.journal import Journal
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult

LOG = CallLog(costly=inf, objective=None)


def request_of(generation, count=50):
    points = np.random.default_rng(generation).random((count, 3))
    return EvaluationRequest(points, generation=generation)


def total(request):
    values = request.points.sum(axis=1, keepdims=True)
    return EvaluationResult(values, (1,), seconds=np.zeros(len(values)), node="here")


def filled(journal, generations, count=50):
    for generation in range(generations):
        request = request_of(generation, count)
        rows = LOG.rows([Answered.of(request, total(request))])
        for island in range(2):
            journal.write(Place(island, "main", generation), rows, durably=False)
    journal.flush()
    return journal


def test_a_long_replay_is_read_a_few_generations_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr(journal_module, "_MOST_REPLAYED_NUMBERS", 3000)
    filled(Journal(Folder(tmp_path)), 30)
    journal = Journal(Folder(tmp_path))
    rows, until = journal.earlier(Place(1, "main", 5))
    assert rows.length == 50 * (until - 5) < 200
    caller = JournalledCaller(None, journal, LOG, Place(1, "main", 0))  # a call would fail
    for request in map(request_of, range(5, 30)):
        assert (caller(request).values == total(request).values).all()


def test_without_a_folder_it_holds_only_what_a_replay_could_need():
    journal = filled(Journal(None), 40, count=2000)
    journal.forget({0: 29, 1: 35})
    assert journal.earlier(Place(0, "main", 30)).rows.length == 10 * 2000
    assert journal.earlier(Place(0, "main", 0)).rows.generation.min() > 20


def test_a_process_that_outlives_its_replacement_is_shut_out(shared_ray):
    import ray

    first, second = (LOG.rows([Answered.of(each, total(each))]) for each in map(request_of, (0, 1)))
    place, journal = Place(0, "infeasible", 0), Journal(None)

    @ray.remote(num_cpus=0)
    def successor(client):
        found = client.earlier(place).rows.length
        client.write(place, second, durably=True)
        return found

    with serving(journal, senders=2) as client:
        client.earlier(place)
        client.write(place, first, durably=True)
        assert ray.get(successor.remote(client)) == 50
        with pytest.raises(Lost):
            client.write(place, second, durably=True)
        with pytest.raises(Lost):
            client.earlier(place)
    assert journal.earlier(place).rows.generation.tolist() == [0] * 50 + [1] * 50
