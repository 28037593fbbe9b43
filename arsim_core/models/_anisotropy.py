"""A smooth deformation whose correlation is learned for each axis: kriging with geometric anisotropy.

A scanner's slip, a platform's roll or a fold in paper moves whole stripes of an image alike. Where the points show
that, the deformation is carried along the stripes, into parts that have no points.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from arsim_core.models._priors import log_evidence, modes_of

# Lengths are in sides of the image.
_NODES = np.linspace(-0.55, 0.55, 7)  # of the lattice, on each axis: they bear two waves across the image
_NODE_REACH = 0.33  # nearly twice their spacing, so that the interpolation between them is smooth
_LENGTH_SCALE = 0.25  # suits one wave across the image: a longer one could hardly be told from an affine change
_ELONGATIONS = 3, 10  # how many times farther the correlation may reach along a stripe
_DIRECTIONS = 18  # 10 degrees apart, which the longest stripe can just tell
_VARIANCES = np.geomspace(0.05, 200, 28) ** 2  # px²: the sizes of deformation that are tried


def lattice_basis(places: np.ndarray) -> np.ndarray:
    """The weight (place, node) with which each node is interpolated. Beyond the lattice they fade."""
    across, down = (_gaussian(axis[:, None] - _NODES, _NODE_REACH) @ _cardinal() for axis in places.T)
    return (across[:, :, None] * down[:, None]).reshape(-1, len(_NODES) ** 2)


def likeliest_modes(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Independent modes (node and axis, mode) of unit prior variance, from the normal equations of the nodes' moves.

    Each axis takes the mean of all correlations, weighted by their posterior probability. So it is isotropic where
    the points do not tell.
    """
    correlations, prior = _correlations()
    axes = slice(0, None, 2), slice(1, None, 2)
    covariances = [_VARIANCES[len(_VARIANCES) // 2] * correlations[0]] * 2
    shapes = [correlations[0]] * 2
    for own, other in ((0, 1), (1, 0)):
        ours, theirs = axes[own], axes[other]
        # A slanting road ties the axes together, so the other one is integrated out.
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
    """Those to start from."""
    return np.kron(modes_of(_correlations()[0][0]), np.eye(2))


def _log_evidence(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The marginal likelihood of each correlation and variance."""
    evidence = []
    for roots in _roots():
        information, modes = np.linalg.eigh(roots.transpose(0, 2, 1) @ matrix @ roots)
        evidence.append(log_evidence(information.clip(0), ((vector @ roots)[:, None] @ modes)[:, 0] ** 2, _VARIANCES))
    return np.concatenate(evidence)


@cache
def _roots() -> list[np.ndarray]:
    """Of the correlations, as (direction, node, mode) for each elongation. A long stripe has few modes."""
    groups = np.split(_correlations()[0], 1 + _DIRECTIONS * np.arange(len(_ELONGATIONS)))
    roots = [[modes_of(correlation) for correlation in group] for group in groups]
    ranks = [max(root.shape[1] for root in group) for group in roots]
    return [
        np.stack([np.pad(root, [(0, 0), (0, rank - root.shape[1])]) for root in group])
        for group, rank in zip(roots, ranks)
    ]


@cache
def _correlations() -> tuple[np.ndarray, np.ndarray]:
    """Between the nodes, the isotropic one first; and their prior odds, which are alike for each elongation."""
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
