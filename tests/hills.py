"""Drawn hills, and cameras over them, that owe nothing to the engine's own. Positions and heights are in pixels."""

import numpy as np
from scipy import ndimage

from tests import scenes

SIZE = 320
POST, APRON = 4, 120  # the elevation model's pixel, and how far it reaches beyond the image


def hills(seed, relief=30, size=SIZE):
    """The posts of an elevation model: rough, with as much slope in the small hills as in the large."""
    rng, side = np.random.default_rng([seed, 5]), (size + 2 * APRON) // POST
    layers = [(width, ndimage.gaussian_filter(rng.normal(size=(side, side)), width)) for width in (1, 2, 4, 8)]
    posts = sum(width * layer / layer.std() for width, layer in layers)
    return 20 + (posts - posts.min()) * relief / np.ptp(posts)


def height_of(posts, ground):
    return ndimage.map_coordinates(posts, ((ground + APRON) / POST - 0.5).T[::-1], order=1, mode="nearest")


def geotransform_of_posts(image=(0, 1, 0, 0, 0, 1)):
    x, across, _, y, _, down = image
    return x - APRON * across, POST * across, 0, y - APRON * down, 0, POST * down


def satellite(lean=(0.3, -0.25)):
    """A function from places on the ground and their heights to the image."""
    return lambda ground, height: (
        ground @ [[1.01, 0.02], [-0.01, 0.99]] + np.multiply.outer(height - 35, lean) + (3, -2)
    )


def pinhole(tilt=5, flying_height=400, size=SIZE):
    """Likewise. It looks at the middle, from the side of the first column, with a focal length of its height."""
    sin, cos = np.sin(np.radians(tilt)), np.cos(np.radians(tilt))
    station = np.array([size / 2 - flying_height * sin / cos, size / 2, 35 + flying_height])

    def view(ground, height):
        rays = (np.column_stack([ground, np.broadcast_to(height, len(ground))]) - station) @ np.transpose(
            [(cos, 0, sin), (0, 1, 0), (sin, 0, -cos)]
        )
        return size / 2 + flying_height * rays[:, :2] / rays[:, 2:]

    return view


VIEWS = {"affine_camera": satellite(), "frame_camera": pinhole()}


def draped(view, posts):
    """A function from the map to the image."""
    return lambda ground: view(ground, height_of(posts, ground))


def ground_under(move, pixels):
    ground = np.array(pixels, float)
    for _ in range(40):
        ground += 0.7 * (pixels - move(ground))
    return ground


def shaded(posts, move, sun=200, *, shapes=(), contrast=150, seed=0, size=SIZE):
    """The image of the hills under a sun, with the shapes, which are in its own pixels."""
    ground = ground_under(move, np.indices((size, size))[::-1].reshape(2, -1).T + 0.5)
    towards = 2 * np.array([np.cos(np.radians(sun)), np.sin(np.radians(sun))])
    facing = (height_of(posts, ground - towards) - height_of(posts, ground + towards)) / 4
    return scenes.draw(np.array(shapes, object), size, seed=seed) + np.float32(contrast * facing.reshape(size, size))


def error_of(placement, move, to_map=np.asarray):
    """The RMS distance between a placement and the truth, over the whole image."""
    ground = ground_under(move, np.mgrid[5:SIZE:10, 5:SIZE:10].reshape(2, -1).T)
    return float(np.sqrt(((placement.to_pixels(to_map(ground)) - move(ground)) ** 2).sum(axis=1).mean()))
