"""The ground that is to be covered, as users see it."""

from collections.abc import Sequence
from typing import Any, Self

from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.world.deck import Deck, furnished, rectangular_deck, shaped_deck, walled

_BRIDGE = DEFAULTS["site"]


class Site:
    """The deck `[0, length] x [0, width]`, sampled at the centres of square cells. In metres.

    `from_polygon` and `read_site` make other shapes. `length` and `width` are then the sides of the
    smallest rectangle around the outline, along which the grid lies. `area` is in square metres,
    and `notes` says what was assumed in reading a file. The keywords are the `site` keys;
    `walls` are lines and `obstacles` Shapely polygons, and both block sight and movement.
    """

    def __init__(
        self,
        length: float = _BRIDGE["length"],
        width: float = _BRIDGE["width"],
        cell: float = _BRIDGE["cell"],
        *,
        gateways: Any = (),
        targets: Any = (),
        clearance: float | None = None,
        walls: Sequence[Any] = (),
        obstacles: Sequence[Any] = (),
    ) -> None:
        self._show(
            furnished(
                walled(rectangular_deck(length, width, cell), walls, obstacles),
                gateways,
                targets,
                clearance,
            )
        )

    @classmethod
    def from_polygon(
        cls,
        outline: Any,
        cell: float = _BRIDGE["cell"],
        keep_out: Sequence[Any] = (),
        priority: Sequence[tuple[Any, float]] = (),
        *,
        gateways: Any = (),
        targets: Any = (),
        clearance: float | None = None,
        walls: Sequence[Any] = (),
        obstacles: Sequence[Any] = (),
    ) -> Self:
        """A site from Shapely polygons in metres.

        No sensor may stand in `keep_out`. `priority` pairs a zone with its weight; the rest of the
        site weighs 1, and where zones overlap the greatest weight holds.
        """
        deck = walled(shaped_deck(outline, cell, keep_out, priority), walls, obstacles)
        return cls.__new__(cls)._show(furnished(deck, gateways, targets, clearance))

    def _show(self, deck: Deck) -> Self:
        self._deck, self.notes, self.area = deck, deck.notes, deck.area
        self.length, self.width, self.cell = deck.length, deck.width, deck.cell
        return self


def site_of(deck: Deck) -> Site:
    return Site.__new__(Site)._show(deck)


def deck_of(site: Site) -> Deck:
    if not isinstance(site, Site):
        raise InputError("site: must be a gpthoa_torch.Site")
    return site._deck
