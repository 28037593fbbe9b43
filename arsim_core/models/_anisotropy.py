"""A smooth deformation whose spatial correlation is learned for each axis: kriging with geometric anisotropy.

A slipping scanner, a rolling platform or a fold in the paper moves whole stripes of an image by the same amount. Where
the control points show such stripes, the deformation is extended along them into areas without points.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from arsim_core.models._priors import log_evidence, modes_of

# Lengths are fractions of the image's side.
_NODES = np.linspace(-0.55, 0.55, 7)  # lattice positions on each axis: enough for two waves across the image
_NODE_REACH = 0.33  # width of a node's Gaussian: almost twice the node spacing, so that interpolation is smooth
# The correlation length, which suits one wave across the image. A longer wave could hardly be distinguished from an
# affine transform.
_LENGTH_SCALE = 0.25
_ELONGATIONS = 3, 10  # the ratios tried between the correlation lengths along a stripe and across it
_DIRECTIONS = 18  # stripe directions tried: 10 degrees apart, which the longest stripes can just resolve
_VARIANCES = np.geomspace(0.05, 200, 28) ** 2  # px²: the prior variances that are tried for the deformation


def lattice_basis(places: np.ndarray) -> np.ndarray:
    """Return the weights (point, node) that interpolate a deformation from its values on a lattice of nodes.

    The weights fade to 0 outside the lattice.
    """
    across, down = (_gaussian(axis[:, None] - _NODES, _NODE_REACH) @ _cardinal() for axis in places.T)
    return (across[:, :, None] * down[:, None]).reshape(-1, len(_NODES) ** 2)


def likeliest_modes(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Estimate the deformation's spatial correlation, and return its independent modes as (node and axis, mode).

    `matrix` and `vector` are the normal equations for the displacements of the lattice nodes. Each mode has unit prior
    variance. Each axis uses the mean of all candidate correlations, weighted by their posterior probability. The result
    is therefore isotropic if the points show no preferred direction.
    """
    correlations, prior = _correlations()
    axes = slice(0, None, 2), slice(1, None, 2)
    covariances = [_VARIANCES[len(_VARIANCES) // 2] * correlations[0]] * 2
    shapes = [correlations[0]] * 2
    for own, other in ((0, 1), (1, 0)):
        ours, theirs = axes[own], axes[other]
        # A point on a diagonal road couples the two axes, so the other axis is integrated out.
        given = np.eye(len(shapes[0])) + covariances[other] @ matrix[theirs, theirs]
        absorbed = matrix[ours, theirs] @ np.linalg.solve(given, covariances[other])
        reduced = matrix[ours, ours] - absorbed @ matrix[theirs, ours], vector[ours] - absorbed @ vector[theirs]
        evidence = _log_evidence(*reduced)
        probability = prior[:, None] * np.exp(evidence - evidence.max())
        probability /= probability.sum()
        shapes[own] = np.tensordot(probability.sum(axis=1), correlations, 1)
        covariances[own] = shapes[own] * (probability @ _VARIANCES).sum()
    return np.hstack([np.kron(modes_of(shape), unit[:, None]) for shape, unit in zip(shapes, np.eye(2))])


@cache
def isotropic_modes() -> np.ndarray:
    """Return the modes of a deformation with isotropic correlation, which are used before any direction is learned."""
    return np.kron(modes_of(_correlations()[0][0]), np.eye(2))


def _log_evidence(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Return the log marginal likelihood of each combination of candidate correlation and variance."""
    evidence = []
    for roots in _roots():
        information, modes = np.linalg.eigh(roots.transpose(0, 2, 1) @ matrix @ roots)
        evidence.append(log_evidence(information.clip(0), ((vector @ roots)[:, None] @ modes)[:, 0] ** 2, _VARIANCES))
    return np.concatenate(evidence)


@cache
def _roots() -> list[np.ndarray]:
    """Return the square roots of the deformation's candidate correlation matrices.

    There is one array (direction, node, mode) for each degree of elongation. The more elongated a correlation is, the
    fewer modes it has.
    """
    groups = np.split(_correlations()[0], 1 + _DIRECTIONS * np.arange(len(_ELONGATIONS)))
    roots = [[modes_of(correlation) for correlation in group] for group in groups]
    ranks = [max(root.shape[1] for root in group) for group in roots]
    return [
        np.stack([np.pad(root, [(0, 0), (0, rank - root.shape[1])]) for root in group])
        for group, rank in zip(roots, ranks)
    ]


@cache
def _correlations() -> tuple[np.ndarray, np.ndarray]:
    """Return the candidate correlation matrices of a deformation at the lattice nodes, and their prior odds.

    The isotropic candidate comes first. The others are elongated in some direction. Each degree of elongation has the
    same total odds.
    """
    nodes = (_NODES[:, None] + 1j * _NODES).ravel()
    turned = (nodes[:, None] - nodes) * np.exp(1j * np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS)[:, None, None]
    distances = [np.abs(turned[:1]), *(np.hypot(turned.real, turned.imag / times) for times in _ELONGATIONS)]
    odds = np.concatenate([np.full(len(group), 1 / len(group)) for group in distances])
    return _gaussian(np.concatenate(distances), _LENGTH_SCALE), odds


@cache
def _cardinal() -> np.ndarray:
    return np.linalg.inv(_gaussian(_NODES[:, None] - _NODES, _NODE_REACH))


def _gaussian(distance: np.ndarray, length_scale: float) -> np.ndarray:
    return np.exp(-0.5 * (distance / length_scale) ** 2)
