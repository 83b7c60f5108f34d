"""Write TensorBoard event files, with one TensorBoard run for each case and algorithm."""

import io
import json
import shutil
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from PIL import Image, ImageDraw
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import metadata, plugin_data_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from gpthoa_torch.defaults import CONSTANTS, DEFAULTS
from gpthoa_torch.kernels.interface import Floats
from gpthoa_torch.reporting.figures.raster import paint_layout, to_pixels
from gpthoa_torch.reporting.figures.style import INK
from gpthoa_torch.results import Outcome
from gpthoa_torch.settings import PRESENTATION, Settings, flatten, is_under
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet

TAGS = {
    "cr_weighted": "leader/weighted",
    "cr": "leader/CR",
    "ce": "leader/CE",
    "or": "leader/OR",
    "amd": "leader/AMD",
    "best": "leader/best",
    "cost": "leader/cost",
    "violation": "leader/violation",
    "cr_goal": "leader/exact",
    "cr_exact": "leader/CR_exact",
    "evaluations": "leader/evaluations",
}


def keys_that_matter(settings: Settings, given: Sequence[str]) -> dict[str, Any]:
    """The keys that can touch a result, and that the user has `given` or an experiment has set."""
    defaults = flatten(DEFAULTS | {"params": CONSTANTS})
    aside = (*PRESENTATION, "variants", "vary", "bench", "bound", "reuse", "code_folder")
    return {
        key: value
        for key, value in flatten(json.loads(json.dumps(asdict(settings)))).items()
        if is_under(key, given) or value != defaults.get(key, False)
        if not is_under(key, aside)
    }


class TensorBoardLog:
    """The TensorBoard log of one algorithm on one case: curves averaged over runs, and layouts.

    It starts by clearing its folder, so a resumed job neither repeats nor skips a step.
    """

    def __init__(self, folder: Path, hyperparameters: Mapping[str, Any]) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        self.path = folder / f"events.out.tfevents.{int(time.time())}"
        self.written = -1
        self._append(
            [Event(file_version="brain.Event:2"), Event(summary=_hparams_summary(hyperparameters))]
        )

    def update(self, outcome: Outcome, until: int) -> None:
        """Log the samples of `outcome` that are not yet written, up to iteration `until`."""
        means = {
            tag: outcome.curves[key].mean(axis=0)
            for key, tag in (TAGS | {key: f"leader/{key}" for key in outcome.own_keys}).items()
            if key in outcome.curves
        }
        deck = outcome.subject.deck
        fleet = outcome.subject.fleet
        events = []
        # TensorBoard lists tags by alphabet, so the curves come first. It cuts run names short.
        picture = f"picture/{outcome.subject.name}/{outcome.algorithm}"
        for sample in np.flatnonzero((outcome.steps > self.written) & (outcome.steps <= until)):
            step = int(outcome.steps[sample])
            values = [
                Summary.Value(tag=tag, simple_value=mean[sample])
                for tag, mean in means.items()
                if not np.isnan(mean[sample])
            ]
            if deck and fleet and step in outcome.album:
                image = _layout_image(deck, fleet, outcome.album[step].reshape(len(fleet), -1))
                values.append(Summary.Value(tag=picture, image=image))
            events.append(Event(step=step, summary=Summary(value=values)))
        self._append(events)
        self.written = until

    def _append(self, events: list[Any]) -> None:
        """Stamp the events with the time, and add them to the event file in one write."""
        buffer = io.BytesIO()
        writer = RecordWriter(buffer)
        for event in events:
            event.wall_time = time.time()
            writer.write(event.SerializeToString())
        with self.path.open("ab") as file:
            file.write(buffer.getvalue())


def _hparams_summary(hyperparameters: Mapping[str, Any]) -> Any:
    """The summary record that lists a run's hyperparameters in TensorBoard's HParams view.

    It is built by hand, since torch's `add_hparams` would open a second, empty run.
    """
    start = plugin_data_pb2.SessionStartInfo()
    for key, value in hyperparameters.items():
        value = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
        if value is None:
            continue
        if isinstance(value, bool):
            start.hparams[key].bool_value = value
        elif isinstance(value, int | float):
            start.hparams[key].number_value = value
        else:
            start.hparams[key].string_value = str(value)
    data = plugin_data_pb2.HParamsPluginData(
        session_start_info=start, version=metadata.PLUGIN_DATA_VERSION
    )
    value = Summary.Value(tag=metadata.SESSION_START_INFO_TAG)
    value.metadata.plugin_data.plugin_name = metadata.PLUGIN_NAME
    value.metadata.plugin_data.content = data.SerializeToString()
    return Summary(value=[value])


def _layout_image(deck: Deck, fleet: Fleet, poses: Floats) -> Any:
    """A small PNG of the sensors' footprints and the deck's outline, as a TensorBoard image."""
    margin = 0.03 * max(deck.length, deck.width)
    scale = 800 / (max(deck.length, deck.width) + 2 * margin)
    width, height = (
        max(1, round((side + 2 * margin) * scale)) for side in (deck.length, deck.width)
    )
    low = np.full(2, -margin)
    pixels = to_pixels(low, scale, height)
    picture = paint_layout(deck, fleet, poses, low, scale, (width, height))
    pen = ImageDraw.Draw(picture, "RGBA")
    for ring in shapely.get_rings(shapely.get_parts(deck.outline)):
        pen.line([(x, y) for x, y in pixels(shapely.get_coordinates(ring)).tolist()], INK, 2)
    encoded = io.BytesIO()
    picture.quantize(64, Image.Quantize.FASTOCTREE).save(encoded, "PNG")
    return Summary.Image(
        height=height, width=width, colorspace=3, encoded_image_string=encoded.getvalue()
    )
