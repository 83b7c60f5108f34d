"""The readers that a job uses: those of the format in which it began."""

from gpthoa_torch.files.earlier.format_1 import Format1DeckReader, Format1FleetReader
from gpthoa_torch.files.earlier.format_2 import Format2DeckReader, Format2FleetReader
from gpthoa_torch.files.earlier.format_3 import Format3FleetReader
from gpthoa_torch.files.sensors.sensor_file import FleetReader
from gpthoa_torch.files.sites.deck_reader import DeckReader
from gpthoa_torch.settings import Settings


def readers_of(settings: Settings) -> tuple[type[DeckReader], type[FleetReader]]:
    """The classes that read a job's site file and its sensor file."""
    if settings.legacy_reading:
        return Format1DeckReader, Format1FleetReader
    if settings.format_2_reading:
        return Format2DeckReader, Format2FleetReader
    return DeckReader, Format3FleetReader if settings.format_3_reading else FleetReader
