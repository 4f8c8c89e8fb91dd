"""Matrices of loadings, kept sparse where that pays.

A value rests on the shots of a few curves only, so a large sweep's loadings are nearly all zeros.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Generic, TypeAlias, TypeVar

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

Key = TypeVar("Key")
Matrix: TypeAlias = np.ndarray | csr_array

_LARGE = 100_000  # entries; below this, dense arithmetic is the quicker
_FILLED = 0.05


class Loadings(Mapping[Key, np.ndarray], Generic[Key]):
    """Reads as dense arrays; ``held`` has them as they are kept."""

    def __init__(self, matrices: Mapping[Key, Matrix]) -> None:
        self.held = {key: compact(matrix) for key, matrix in matrices.items()}

    def __getitem__(self, key: Key) -> np.ndarray:
        return dense(self.held[key])

    def __iter__(self) -> Iterator[Key]:
        return iter(self.held)

    def __len__(self) -> int:
        return len(self.held)


def compact(matrix: Matrix, large: int = _LARGE) -> Matrix:
    """Return a matrix as a sparse one if it is large and mostly zeros, and else as a dense one."""
    size = matrix.shape[0] * matrix.shape[1]
    if size <= large:
        return dense(matrix)
    if not isinstance(matrix, np.ndarray):
        return matrix if matrix.nnz < _FILLED * size else dense(matrix)
    if np.count_nonzero(used := matrix != 0) >= _FILLED * size:
        return matrix
    rows, columns = np.divmod(np.flatnonzero(used), matrix.shape[1])  # far quicker than nonzero
    return csr_array((matrix[rows, columns], (rows, columns)), shape=matrix.shape)


def dense(matrix: Matrix) -> np.ndarray:
    """Return a matrix as an array."""
    return matrix if isinstance(matrix, np.ndarray) else np.asarray(matrix.toarray())


def scaled(matrix: Matrix, factors: np.ndarray | None, count: int) -> Matrix:
    """Return ``count`` rows, each times its factor. One row, or one factor, serves for all."""
    if isinstance(matrix, np.ndarray):
        rows = matrix if factors is None else matrix * factors[:, None]
        return rows if len(rows) == count else np.broadcast_to(rows, (count, rows.shape[1]))
    if matrix.shape[0] != count:
        matrix = matrix[np.zeros(count, int)]
    if factors is None:
        return matrix
    return csr_array(diags_array(np.broadcast_to(factors, count).astype(float)) @ matrix)


def stacked(blocks: Sequence[Matrix]) -> Matrix:
    """Return several matrices, one under another."""
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    return csr_array(vstack([csr_array(block) for block in blocks]))


def squared_norms(matrix: Matrix) -> np.ndarray:
    """Return each row's sum of squares."""
    if isinstance(matrix, np.ndarray):
        return np.einsum("ij,ij->i", matrix, matrix)
    return np.asarray(matrix.multiply(matrix).sum(axis=1))
