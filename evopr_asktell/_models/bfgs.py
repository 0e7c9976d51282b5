"""The BFGS estimate of an inverse Hessian."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from evopr_asktell._space.box import Array


@dataclass(eq=False)
class InverseHessian:
    """H = learnt + scale * guessed, each kept as its updates s w' + w s'.

    BFGS is linear in its first guess, so what is left of that guess can be rescaled at any time.
    It stands for the directions not yet explored, whose curvature may be a millionth of the first
    one met. Keeping the updates apart also keeps memory linear in n.
    """

    diagonal: Array  # the first guess
    steps: Array  # s, one in each row
    learnt: Array  # w, likewise
    guessed: Array
    scale: float = 1.0

    @classmethod
    def of(cls, diagonal: Array) -> InverseHessian:
        none = np.empty((0, len(diagonal)))
        return cls(diagonal, none, none, none)

    def times(self, v: Array) -> Array:
        learnt, guessed = self._parts(v)
        return learnt + self.scale * guessed

    def principal_axes(self) -> tuple[Array, Array]:
        """The eigenvalues, and the eigenvectors as rows."""
        half = self.steps.T @ (self.learnt + self.scale * self.guessed)
        values, vectors = np.linalg.eigh(half + half.T + np.diag(self.scale * self.diagonal))
        return values, vectors.T

    def update(self, s: Array, y: Array) -> None:
        """Learns that the step s changed the gradient by y. Needs s @ y > 0."""
        sy = s @ y
        learnt, guessed = self._parts(y)
        self.steps = np.vstack([self.steps, s])
        self.learnt = np.vstack([self.learnt, ((1 + y @ learnt / sy) / 2 * s - learnt) / sy])
        self.guessed = np.vstack([self.guessed, (y @ guessed / sy / 2 * s - guessed) / sy])

    def _parts(self, v: Array) -> tuple[Array, Array]:
        along = self.steps @ v
        learnt = (self.learnt @ v) @ self.steps + along @ self.learnt
        guessed = (self.guessed @ v) @ self.steps + along @ self.guessed + self.diagonal * v
        return learnt, guessed
