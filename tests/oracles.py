"""Slow, plain float64 versions of what the kernels compute."""

import numpy as np
import shapely


def cell_centres(shape, cell):
    return (np.stack(np.meshgrid(*map(np.arange, shape), indexing="ij"), axis=-1) + 0.5) * cell


def depth(shape, cell, layout, radii):
    """How many disks hold each cell."""
    offsets = cell_centres(shape, cell)[:, :, None] - layout
    return (np.linalg.norm(offsets, axis=-1) <= radii).sum(axis=-1)


def repulsion(layout, radii, spacing):
    force = np.zeros_like(layout)
    for i, j in np.ndindex(len(layout), len(layout)):
        offset = layout[i] - layout[j]
        distance = np.linalg.norm(offset)
        direction = offset / distance if distance else np.array([np.sign(i - j), 0])
        force[i] += direction * max(0, spacing * (radii[i] + radii[j]) - distance)
    return force


def attraction(holes, cell, layout, radii, reach):
    force = np.zeros_like(layout)
    for i, radius in enumerate(radii):
        offsets = cell_centres(holes.shape, cell)[holes] - layout[i]
        force[i] = (
            offsets[np.linalg.norm(offsets, axis=1) <= reach * radius].sum(axis=0)
            * cell**2
            / radius
        )
    return force


def covered_area(shape, layout, radii):
    """By Shapely, with each circle as a polygon of 2048 sides and the same area."""
    angle = 2 * np.pi / 2048
    disks = shapely.buffer(
        shapely.points(layout), np.asarray(radii) * np.sqrt(angle / np.sin(angle)), quad_segs=512
    )
    return shapely.intersection(shapely.union_all(disks, grid_size=1e-9), shape).area


def detection(shape, cell, layout, radii, certain, decay):
    """Each cell's chance that some sensor detects it."""
    distance = np.linalg.norm(cell_centres(shape, cell)[:, :, None] - layout, axis=-1)
    chance = np.exp(-decay * np.maximum(distance - certain * radii, 0)) * (distance <= radii)
    return 1 - (1 - chance).prod(axis=-1)
