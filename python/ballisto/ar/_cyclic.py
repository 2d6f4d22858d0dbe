"""The block-tridiagonal-cyclic solve."""

from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Floats
from .._kernels import kernels


def solve_cyclic(blocks: ArrayLike, rhs: ArrayLike, coupling: float) -> Floats:
    """Solve ``blocks[j] k[j] - coupling (k[j-1] + k[j+1]) = rhs[j]`` for k, with j round a circle.

    Time is linear in the number of frames. With one or two frames the neighbours coincide and add.

    Parameters
    ----------
    blocks
        ``(frames, order)`` diagonals, or ``(frames, order, order)`` symmetric matrices. The whole
        system must be positive definite, as it is if every eigenvalue exceeds ``2 |coupling|``.
    rhs
        ``(frames, order)``, as is the result.
    """
    blocks, rhs = _checks.floats("blocks", blocks), _checks.floats("rhs", rhs)
    coupling = _checks.number("coupling", coupling)
    if rhs.ndim != 2 or rhs.size == 0:
        raise ValueError(f"rhs must have shape (frames, order), not empty, got {rhs.shape}")
    if blocks.shape not in (rhs.shape, (*rhs.shape, rhs.shape[1])):
        raise ValueError(
            f"blocks must have shape {rhs.shape} or {(*rhs.shape, rhs.shape[1])} to match rhs, "
            f"got {blocks.shape}"
        )
    try:
        return kernels.ar_solve_cyclic(blocks, rhs, coupling)
    except ValueError:
        _checks.finite("blocks", blocks)
        _checks.finite("rhs", rhs)
        raise
