"""Turns arithmetic written as text into batch functions, and refuses anything else."""

import ast
from collections.abc import Callable, Sequence

import numpy as np

from islands_core.arrays import Matrix

_FUNCTIONS = {"exp": np.exp, "log": np.log, "sqrt": np.sqrt}
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.UAdd, ast.USub)


def vectorize(texts: Sequence[str], names: Sequence[str]) -> Callable[[Matrix], Matrix]:
    """A function of a row per point that gives a column per text."""
    terms = [_arithmetic(ast.parse(text, mode="eval").body, names) for text in texts]
    tree = ast.fix_missing_locations(ast.Expression(ast.List(terms, ast.Load())))
    code, scope = compile(tree, "<expression>", "eval"), {"__builtins__": {}, **_FUNCTIONS}

    def evaluate(x: Matrix) -> Matrix:
        return np.array(eval(code, scope, dict(zip(names, x.T.copy())))).T

    return evaluate


def _arithmetic(node: ast.expr, names: Sequence[str]) -> ast.expr:
    """A copy built from permitted parts alone."""
    match node:
        case ast.Constant(int() | float() as number):
            return ast.Constant(float(number))
        case ast.Name(name) if name in names:
            return node
        case ast.UnaryOp(operator, operand) if isinstance(operator, _OPERATORS):
            return ast.UnaryOp(operator, _arithmetic(operand, names))
        case ast.BinOp(left, operator, right) if isinstance(operator, _OPERATORS):
            return ast.BinOp(_arithmetic(left, names), operator, _arithmetic(right, names))
        case ast.Call(ast.Name(name) as function, [argument], []) if name in _FUNCTIONS:
            return ast.Call(function, [_arithmetic(argument, names)], [])
    raise ValueError(f"{ast.unparse(node)!r} is not arithmetic on the problem's variables.")
