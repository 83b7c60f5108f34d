"""Up to format 3, a target was a bare point, a zone had no depth, and all had one radio."""

import copy
from dataclasses import replace

import numpy as np

from gpthoa_torch.files.sensors.sensor_file import FleetReader
from gpthoa_torch.plans.task import Task
from gpthoa_torch.world.fleet import changed
from gpthoa_torch.world.targets import Target, Targets


class Format3FleetReader(FleetReader):
    """Format 3's reader of sensors, which took a plan's first pair of coordinates alone."""

    takes_edits = False


def as_in_format_3(task: Task) -> Task:
    """A task that was just read, without what the readers of that format passed over."""
    points = [Target(*each[:2]) for each in task.deck.targets.each if not each.shape.length]
    products = copy.copy(task.products)
    if products:
        products.radio_ranges = np.full(len(products), np.nan)
    fleet = changed(task.fleet, own_radio_ranges=np.full(len(task.fleet), np.nan))
    return Task(replace(task.deck, targets=Targets(points), depths={}), fleet, products)
