from pathlib import Path

import pytest

from gpthoa_torch import read_sensors, read_site
from tests.files.scene import DECK, table


@pytest.fixture
def load(tmp_path):
    """A site and a fleet, each from text, a path or a workbook. `site` holds the site's keys."""

    def save(content, name):
        if isinstance(content, Path):
            return content
        path = tmp_path / name
        content.save(path) if hasattr(content, "save") else path.write_text(content)
        return path

    def load(deck=DECK.wkt, sensors=None, site=(), **keys):
        found = read_site(save(deck, "deck"), **dict(site))
        return found, read_sensors(save(sensors or table(), "sensors"), found, **keys)

    return load
