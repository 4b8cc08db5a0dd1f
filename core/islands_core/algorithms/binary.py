"""The bit-coded genetic algorithm of Michalewicz and Janikow (1991, sections 2.3 and 4.3)."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from islands_core.algorithms.base import Algorithm, Setup
from islands_core.algorithms.parts import SelectionOptions, litter_for, replacer, retuned, selector
from islands_core.algorithms.seeding import evaluate_first
from islands_core.compiled import bind
from islands_core.fields import field
from islands_core.members import FIRST, Members
from islands_core.operators import bit_strings
from islands_core.operators.breeding import count_successes
from islands_core.operators.random import generator
from islands_core.problem import Problem
from islands_core.space.form import UNBOUNDED

_SPAN_SAMPLES = 200  # random points from which power scaling takes s0 (section 4.3)
_MOST_BITS = 48  # beyond this a float no longer holds every code


@retuned(selection="expected", scaling="power", replacement="parent")
@dataclass(frozen=True)
class BinaryOptions(SelectionOptions):
    bits: int = field(30, "Per real variable; an integer gets as many as it needs", 1, _MOST_BITS)
    crossover: float = field(0.2, "The chance that a pair meets one-point crossover", 0, 1)
    inversion: float = field(0.02, "The chance that a stretch of a chromosome is reversed", 0, 1)
    bit_mutation: float | None = field(
        None, "The chance that a bit flips; by default, one in two chromosomes", 0, 0.5
    )
    nonuniform_bit_mutation: float = field(
        0.3, "Flips per chromosome that move to the low bits with age", 0, 100
    )
    redraw: float = field(0.5, "The chance that one variable gets all new bits", 0, 1)
    b: float = field(1.0, "How fast those flips move", 0, 100)


class Binary(Algorithm):
    name = "binary"
    Options = BinaryOptions
    operators = bit_strings.BIT_OPERATORS
    paper_population = 40
    paper: ClassVar[dict[str, Any]] = {
        "bits": 30,
        "crossover": 0.2,
        "inversion": 0.02,
        "bit_mutation": 0.001,
        "nonuniform_bit_mutation": 0.0,
        "redraw": 0.0,
        "selection": "proportional",
        "scaling": "power",
        "replacement": "generational",
    }

    def __init__(self, setup: Setup, options: BinaryOptions) -> None:
        super().__init__(setup, options)
        self._litter = litter = litter_for(self, setup.population)
        members = self.members
        self._options, self._coding = options, _coding(setup.task.problem, options.bits)
        self._evaluate_members = setup.evaluator.attach(members)
        self._select = selector(self, members, litter.parent, options)
        genetics = self._genetics()
        self._breed = bind(bit_strings.breed_bits, litter, members, genetics, setup.rng, later=0.0)
        self._evaluate = setup.evaluator.attach(litter.brood)
        self._count_successes = bind(count_successes, self.successes, litter, members)
        self._replace = replacer(members, litter, options)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        if problem._nonlinear or problem._linear.names:
            return "constraints other than bounds"
        return "unbounded variables" if (np.abs(problem.bounds) >= UNBOUNDED).any() else None

    def start(self) -> None:
        self._draw(self.members, self.setup.population)
        evaluate_first(self.setup, self.members, self._evaluate_members)
        if self._options.scaling == "power" and self.setup.evaluator.left > 20 * _SPAN_SAMPLES:
            self._measure_span()

    def step(self, progress: float) -> None:
        self._select(progress)
        self._breed(progress)
        self._evaluate()
        self._count_successes()
        self._replace()

    def _genetics(self) -> bit_strings.Genetics:
        options, coding = self._options, self._coding
        per_bit = options.bit_mutation
        if per_bit is None:
            per_bit = 0.5 / max(len(coding.variable), 2)
        mutations = per_bit, options.nonuniform_bit_mutation, options.redraw
        rates = bit_strings.Rates(options.crossover, options.inversion, *mutations, options.b)
        order = np.zeros(self.setup.population, np.int64)
        return bit_strings.Genetics(coding, rates, np.zeros_like(coding.bits), order)

    def _draw(self, members: Members, count: int) -> None:
        coding, top = self._coding, 2**self._coding.bits - 1
        codes = generator(self.setup.rng).integers(top, size=(count, len(top)), endpoint=True)
        members.z[:count] = coding.lower + codes / np.maximum(top, 1) * (
            coding.upper - coding.lower
        )
        members.size[0], members.violation[:], members.origin[:] = count, np.nan, FIRST

    def _measure_span(self) -> None:
        """The first selection fixes the span, so let that be among the samples."""
        samples = self.setup.task.vacancies(_SPAN_SAMPLES)
        self._draw(samples, _SPAN_SAMPLES)
        self.setup.evaluator.attach(samples)()
        selector(self, samples, np.zeros(1, np.int64), self._options)(0.0)


def _coding(problem: Problem, real_bits: int) -> bit_strings.Coding:
    integer, (lower, upper) = problem.integrality, problem.bounds.T
    lower, upper = np.where(integer, [np.ceil(lower), np.floor(upper)], [lower, upper])
    whole_bits = np.minimum(np.ceil(np.log2(upper - lower + 1)), _MOST_BITS)
    bits = np.where(integer, whole_bits, real_bits) * (upper > lower)
    return bit_strings.coding_for(lower, upper, integer.copy(), bits.astype(np.int64))
