import asyncio

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from islands.calling.backlog import Backlog
from islands_core.evaluation.request import EvaluationRequest, EvaluationResult


def request_of(count):
    return EvaluationRequest(np.arange(count, dtype=float)[:, None])


def complete(backlog, chunk, seconds_per_point):
    points = chunk.request.points
    backlog.complete(chunk, EvaluationResult(-points, (1,)), seconds_per_point * len(points))


async def taken(backlog, points, seconds_per_point):
    chunks = []
    while sum(len(each.rows) for each in chunks) < points:
        chunks.append(await backlog.take())
        complete(backlog, chunks[-1], seconds_per_point)
    return chunks


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.integers(1, 90), min_size=1, max_size=4),
    st.integers(1, 40),
    st.sampled_from([1e-5, 0.1, 600]),
    st.booleans(),
)
def test_every_point_is_handed_out_once_and_answered_in_its_place(
    sizes, evaluators, seconds, batch
):
    async def scenario():
        backlog = Backlog(len(sizes), batch)
        backlog.evaluators = evaluators
        requests = [backlog.add(request_of(size)) for size in sizes]
        await taken(backlog, sum(sizes), seconds)
        for request in requests:
            assert request.done.done()
            assert (request.result_so_far().values == -request.request.points).all()

    asyncio.run(scenario())


def test_only_the_rows_that_were_left_are_handed_out_again():
    """A batch has one scenario, so the rows that are left alternate with those that are done."""

    async def scenario():
        backlog = Backlog(askers=1, batch=True)
        opened, first = backlog.add(request_of(6)), await backlog.take()
        backlog.complete(first, EvaluationResult(-first.request.points, (1,), {}, [1, 3, 5]), 1.0)
        (second,) = await taken(backlog, 3, 1.0)
        assert second.request.points.ravel().tolist() == [1, 3, 5]
        assert opened.done.done()
        assert not opened.result_so_far().pending

    asyncio.run(scenario())


def test_short_calls_travel_together_until_the_end_and_long_ones_alone():
    async def lengths(seconds_per_point):
        backlog = Backlog(askers=1, batch=False)
        backlog.evaluators = 10
        backlog.add(request_of(100))
        return [len(each.rows) for each in await taken(backlog, 100, seconds_per_point)]

    first, *rest = asyncio.run(lengths(0.1))
    assert (first, rest[0], rest[-1], rest) == (1, 5, 1, sorted(rest, reverse=True))
    assert asyncio.run(lengths(600)) == [1] * 100


def test_a_request_that_is_given_up_keeps_its_answers_and_costs_no_more_calls():
    async def scenario():
        backlog = Backlog(askers=1, batch=False)
        late, later = backlog.add(request_of(4)), backlog.add(request_of(1))
        _, second = await backlog.take(), await backlog.take()
        complete(backlog, second, 600)
        late.done.cancel()
        assert (await backlog.take()).source is later
        return late.result_so_far()

    answer = asyncio.run(scenario())
    np.testing.assert_array_equal(answer.values.ravel(), [np.nan, -1, np.nan, np.nan])
    assert answer.pending == [0, 2, 3]
