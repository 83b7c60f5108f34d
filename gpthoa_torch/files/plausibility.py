"""Stops a job whose site does not go with its sensors, since a file was then likely misread."""

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.units import METRES
from gpthoa_torch.files.sensors.positions import OFF_SITE, distances_to
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet

# A fleet's density is the area of its footprints over that of the site.
USUAL_DENSITY = (0.05, 20.0)
POSSIBLE_DENSITY = (0.005, 100.0)
MAX_SPREAD = 4  # of the sensors that are off the site, in lengths of the site
DRAWING_UNITS = ("m", "mm", "cm", "ft", "in")  # the likeliest first


def doubts(deck: Deck, fleet: Fleet) -> list[str]:
    """Warnings about a site and a fleet that do not fit each other.

    Where a reader's own guess is the likely cause, `InputError` is raised instead. The setting that
    it names then either corrects the guess or confirms it.
    """
    found = []
    for key, doubt in (("units", _unit_doubt(deck, fleet)), ("feature", _place_doubt(deck, fleet))):
        # Metres are also what is assumed for want of any unit, and a site may well be that large.
        if doubt and deck.guesses.get(key, "m") != "m":
            raise InputError(f"site.file: {doubt}")
        found += [f"warning: {doubt}"] if doubt else []
    return found


def _size(deck: Deck) -> str:
    return f"{deck.length:,.4g} x {deck.width:,.4g} m"


def _unit_doubt(deck: Deck, fleet: Fleet) -> str | None:
    """Why the site's unit seems wrong: the sensors' ranges would suit it in another, and not so."""
    unit = deck.guesses.get("units")
    density = fleet.disk_area / deck.area
    if unit is None or POSSIBLE_DENSITY[0] < density < POSSIBLE_DENSITY[1]:
        return None
    for other in DRAWING_UNITS:
        if USUAL_DENSITY[0] < density * (METRES[unit] / METRES[other]) ** 2 < USUAL_DENSITY[1]:
            return (
                f"read in {unit}, the site is {_size(deck)}, far too "
                f"{'small' if density > 1 else 'large'} for sensors of {np.median(fleet.radii):g} "
                f"m; a header often keeps its template's unit, so set site.units={other}, or else "
                "to the unit that is meant"
            )
    return None


def _place_doubt(deck: Deck, fleet: Fleet) -> str | None:
    """Why the outline seems to be the wrong one: the sensors lie around it, and far apart."""
    if fleet.positions is None:
        return None
    off = fleet.positions[distances_to(deck, fleet.positions) > OFF_SITE]
    if 2 * len(off) <= len(fleet):
        return None
    # Between the quartiles, so that one sensor in a far depot does not count.
    spread = 2 * np.ptp(np.quantile(off, [0.25, 0.75], axis=0), axis=0).max()
    if spread <= MAX_SPREAD * deck.length:
        return None
    confirm = deck.guesses.get("feature")
    return (
        f"{len(off)} of {len(fleet)} sensors lie off the site, which is {_size(deck)}, and spread "
        f"over some {spread:,.0f} m; the outline may be a symbol (see site.layer) or in another "
        "unit (see site.units)" + f"; if it is right, set site.feature={confirm}" * bool(confirm)
    )
