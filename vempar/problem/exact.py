"""The exact solution, and the source that it calls for."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vempar.problem.coefficients import Piecewise
from vempar.problem.definition import ExactSolution
from vempar.problem.expression.derivative import derivative, gradient
from vempar.problem.expression.graph import ZERO, Node, total
from vempar.problem.functions import Formula, check_at, from_callable, from_nodes, to_node
from vempar.problem.messages import quote, unknown
from vempar.runtime.arrays import Floats, Ints
from vempar.runtime.errors import InputError

NAMED_SOLUTIONS = {"sine": "sin(pi*x) * sin(pi*y) * sin(pi*z)", "linear": "1 + x + y + z"}
_SOURCE_KEY = "the source made from exact"


@dataclass(frozen=True, eq=False)
class Exact:
    """u and its gradient, apart since the gradient may be infinite on the boundary, where u is needed."""

    value: Formula
    gradient: Formula
    both: Formula | None = None

    def value_and_gradient(self, points: Floats) -> tuple[Floats, Floats]:
        """At points (3, ...): (...) and (3, ...)."""
        if self.both is None:
            return self.value(points), self.gradient(points)
        values = self.both.evaluate(points)
        return check_at(values[0], points, self.value.key), check_at(values[1:], points, self.gradient.key)


def read_exact(given: object) -> Exact:
    """From a name, an expression or an ExactSolution."""
    gradient_key = "the gradient of exact"
    if isinstance(given, ExactSolution) and callable(given.value) and callable(given.gradient):
        return Exact(
            from_callable(given.value, (), "exact"), from_callable(given.gradient, (3,), gradient_key)
        )
    if callable(given) or isinstance(given, ExactSolution):
        raise InputError("exact: give an expression, or ExactSolution(value, gradient) with two functions")
    if isinstance(given, str):
        name = given.strip()
        if name.isalpha() and len(name) > 2 and name not in NAMED_SOLUTIONS:
            reason = unknown("solution", name, NAMED_SOLUTIONS)
            raise InputError(f"exact = {quote(given)}: {reason} Or give an expression in x, y and z.")
        given = NAMED_SOLUTIONS.get(name, given)
    u = to_node(given, "exact")
    slopes = gradient(u)
    both = from_nodes([u, *slopes], (4,), "exact")
    return Exact(from_nodes([u], (), "exact"), from_nodes(slopes, (3,), gradient_key), both)


@dataclass(frozen=True, eq=False)
class ManufacturedSource:
    """f = -K : hess u - div K . grad u + c u.

    Attributes:
        derivatives: minus the second derivatives of u (the Laplacian alone if K is a scalar), then minus
            the gradient if K varies, then u if there is a reaction.
        divergence: div K, a vector, if K varies.
    """

    derivatives: Formula
    diffusion: Piecewise
    divergence: Piecewise | None
    reaction: Piecewise | None
    tensor = False
    varies = True

    def in_cells(self, cells: Ints) -> Floats:
        raise TypeError("a manufactured source varies inside cells")

    def at(self, cells: Ints, points: Floats) -> Floats:
        places = self.diffusion.positions(cells, points)
        derivatives, K = self.derivatives.evaluate(places), self.diffusion.at(cells, points)
        second = 9 if self.diffusion.tensor else 1
        with np.errstate(all="ignore"):
            if self.diffusion.tensor:
                source = np.einsum("ij...,ij...->...", K, derivatives[:second].reshape(K.shape))
            else:
                source = K * derivatives[0]
            if self.divergence:
                source += (self.divergence.at(cells, points) * derivatives[second : second + 3]).sum(axis=0)
            if self.reaction:
                source += self.reaction.at(cells, points) * derivatives[-1]
        return check_at(source, places, _SOURCE_KEY)


def manufacture_source(
    exact: Exact, diffusion: Piecewise, reaction: Piecewise | None
) -> ManufacturedSource | None:
    """The source for which ``exact`` solves the equation wherever it is smooth, or None if that is zero."""
    slopes = [-slope for slope in _nodes_of(exact.gradient, "exact")]
    if diffusion.tensor:
        nodes = [derivative(slopes[min(i, j)], max(i, j)) for i in range(3) for j in range(3)]
    else:
        nodes = [total(derivative(slopes[i], i) for i in range(3))]
    divergence = None
    if diffusion.varies:
        nodes += slopes
        functions = [_divergence(function) for function in diffusion.functions]
        divergence = replace(diffusion, table=np.zeros((3, len(diffusion.pieces))), functions=functions)
    if reaction:
        nodes += _nodes_of(exact.value, "exact")
    if all(node is ZERO for node in nodes):
        return None
    return ManufacturedSource(from_nodes(nodes, (len(nodes),), "exact"), diffusion, divergence, reaction)


def _divergence(K: Formula) -> Formula:
    nodes = _nodes_of(K, K.key)
    if K.shape:
        columns = [total(derivative(nodes[3 * i + j], i) for i in range(3)) for j in range(3)]
    else:
        columns = gradient(nodes[0])
    return from_nodes(columns, (3,), f"the derivative of {K.key}")


def _nodes_of(function: Formula, key: str) -> list[Node]:
    if function.nodes is None:
        raise InputError(
            f"{key} is a Python function, which cannot be differentiated to make the source: "
            "give the source too, or write an expression"
        )
    return function.nodes
