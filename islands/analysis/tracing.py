"""Distance tracing (Kimbrough, Lu and Wood 2004, section 5): where the populations have been."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from islands.analysis.columns import array, matrix, ratio
from islands.analysis.metric import Pool
from islands.store.reader import Log
from islands_core.arrays import Flags, Indices, Matrix, Vector

MOST_VARIABLES = 1000  # the covariance grows with their square
_MOST_SAMPLES, _FEWEST_SAMPLES = 256, 4
_MOST_NUMBERS = 4_000_000  # populations times samples times variables
_EARLY = 25  # Figure 1 shows the first 200 generations of 5,000
_NEWCOMERS = pa.array(["immigrant", "crossed"])


class Track(NamedTuple):
    """A population at each traced generation of its island: NaN where a group was empty."""

    generation: Indices
    centroid: Matrix  # whitened, as are the next two
    incumbents: Matrix
    immigrants: Matrix
    spread: Vector  # the members' deviation, in units of the pooled deviation


@dataclass(frozen=True)
class Trace:
    tracks: dict[int, dict[str, Track]]  # by island and role
    rank: int  # of the pooled covariance
    variables: int  # how many were traced
    early: int  # the last generation of the run's beginning

    def lead(self, island: int) -> Track | None:
        """The population that the objective steers."""
        roles = self.tracks.get(island, {})
        return roles.get("main") or roles.get("feasible")


class _Sample(NamedTuple):
    island: int
    role: str
    generation: int
    means: Matrix  # of all members, of the incumbents and of the immigrants
    variance: Vector


def trace(log: Log, populations: int) -> Trace:
    variables = log.info["problem"]["variables"]
    traced = np.linspace(0, variables - 1, min(variables, MOST_VARIABLES)).round().astype(int)
    affordable = _MOST_NUMBERS // (max(populations, 1) * len(traced))
    wanted, early = _generations(log, min(max(affordable, _FEWEST_SAMPLES), _MOST_SAMPLES))
    pool, samples = Pool(len(traced)), list[_Sample]()
    with np.errstate(over="ignore", invalid="ignore"):
        for batch in log.batches("samples", ["island", "role", "generation", "origin", "x"]):
            x = matrix(batch["x"])
            pool.add(x := x if len(traced) == variables else x[:, traced])
            samples += _samples(batch, x, wanted)
        whitening = pool.whitening()
        return Trace(_tracks(samples, pool, whitening), whitening.shape[1], len(traced), early)


def _generations(log: Log, most: int) -> tuple[Indices, int]:
    """So many of the sampled generations, evenly spread, and as many of the earliest."""
    parts = [array(each[0].unique()) for each in log.batches("samples", ["generation"])]
    sampled = np.unique(np.concatenate(parts or [np.zeros(1, np.int64)]))
    early = int(sampled[-1]) // _EARLY
    return np.union1d(_thinned(sampled, most), _thinned(sampled[sampled <= early], most)), early


def _thinned(generations: Indices, most: int) -> Indices:
    stride = max(-(-len(generations) // most), 1)
    return np.append(generations[::stride], generations[-1:])


def _samples(batch: pa.RecordBatch, x: Matrix, wanted: Indices) -> Iterator[_Sample]:
    """A sample's rows lie together in one file."""
    island, generation = array(batch["island"]), array(batch["generation"])
    keys = np.stack([island, generation, array(pc.equal(batch["role"], "infeasible"))])
    starts = np.append(0, np.flatnonzero(np.diff(keys).any(axis=0)) + 1)
    spans = np.column_stack([starts, np.append(starts[1:], len(x))])
    new = array(pc.is_in(batch["origin"], _NEWCOMERS))
    for start, end in spans[np.isin(generation[starts], wanted)].tolist():
        where = int(island[start]), batch["role"][start].as_py(), int(generation[start])
        yield _Sample(*where, _means(x[start:end], new[start:end]), x[start:end].var(axis=0))


def _means(x: Matrix, new: Flags) -> Matrix:
    groups = np.array([new | ~new, ~new, new], np.float64)
    means: Matrix = x[0] + ratio(groups @ (x - x[0]), groups.sum(axis=1, keepdims=True))
    return means


def _tracks(samples: list[_Sample], pool: Pool, whitening: Matrix) -> dict[int, dict[str, Track]]:
    grouped: dict[int, dict[str, list[_Sample]]] = {}
    for sample in samples if whitening.size else ():
        grouped.setdefault(sample.island, {}).setdefault(sample.role, []).append(sample)
    tracks = {}
    for island, roles in sorted(grouped.items()):
        when = np.unique([each.generation for own in roles.values() for each in own])
        tracks[island] = {
            role: _track(roles[role], when, pool, whitening) for role in sorted(roles)
        }
    return tracks


def _track(samples: list[_Sample], when: Indices, pool: Pool, whitening: Matrix) -> Track:
    rows = np.searchsorted(when, [each.generation for each in samples])
    means, spread = np.full((len(when), 3, whitening.shape[1]), np.nan), np.full(len(when), np.nan)
    means[rows] = (np.array([each.means for each in samples]) - pool.mean) @ whitening
    relative = np.array([each.variance for each in samples]) / np.square(pool.deviation)
    spread[rows] = np.sqrt(np.nanmean(relative, axis=1))
    return Track(when, means[:, 0], means[:, 1], means[:, 2], spread)


def last_centroid(track: Track) -> Vector:
    centroid: Vector = track.centroid[~np.isnan(track.spread)][-1]
    return centroid
