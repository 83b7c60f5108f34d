"""`Site`, the public description of the area to be covered. It wraps the internal `Deck`."""

from collections.abc import Sequence
from typing import Any, Self

from gpthoa_torch.defaults import DEFAULTS
from gpthoa_torch.errors import InputError
from gpthoa_torch.world.deck import Deck, furnished, mounted, rectangular_deck, shaped_deck, walled
from gpthoa_torch.world.mounts import checked_mounts

_BRIDGE = DEFAULTS["site"]


class Site:
    """The area to be covered: the rectangle `[0, length] x [0, width]`, in metres.

    `from_polygon` and `read_site` make other shapes. `length` and `width` are then the sides of the
    smallest rectangle around the outline, along which the grid lies. The attribute `area` is in
    square metres, and `notes` says what was assumed in reading a file.

    Args:
        length: The side along x.
        width: The side along y.
        cell: The side of the square grid cells, at whose centres coverage is sampled.
        gateways: The points `[[x, y], ...]` at which the sensors' readings must arrive.
        targets: What must be seen: points `[x, y]`, and lines, which must be seen along their
            length. One may be a mapping of its `shape`, `name`, `weight` and `depth`.
        clearance: The distance that moved sensors and their routes keep from edges and zones.
        walls: Shapely lines or lists of points, which block sight and movement.
        obstacles: Shapely polygons, which block sight and movement.
        mounts: The only places for a sensor that is moved or bought: Shapely points, lines and
            polygons, or lists of points. One may be a mapping of its `shape`, `name`, the `price`
            of fitting a sensor there, and a post's `capacity`.

    Example:
        >>> Site(200, 40, walls=[[[50, 0], [50, 25]]]).area
        8000.0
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
        mounts: Sequence[Any] = (),
    ) -> None:
        deck = mounted(walled(rectangular_deck(length, width, cell), walls, obstacles), mounts)
        self._set_deck(furnished(deck, gateways, targets, clearance))

    @classmethod
    def from_polygon(
        cls,
        outline: Any,
        cell: float = _BRIDGE["cell"],
        keep_out: Sequence[Any] = (),
        priority: Sequence[Any] = (),
        *,
        gateways: Any = (),
        targets: Any = (),
        clearance: float | None = None,
        walls: Sequence[Any] = (),
        obstacles: Sequence[Any] = (),
        mounts: Sequence[Any] = (),
    ) -> Self:
        """A site whose `outline` is any Shapely polygon or multipolygon, in metres.

        Args:
            outline: The ground to cover. Its holes need no cover, and hold no sensor.
            cell: As for `Site`.
            keep_out: Polygons that are to be covered, but in which no sensor may stand.
            priority: Pairs of a polygon and its weight, or mappings of a `shape` and its `weight`,
                its `depth` or both. The rest of the site weighs 1, and has the fleet's depth. Where
                zones overlap, the greatest weight and the greatest depth hold.
            gateways: As for `Site`.
            targets: As for `Site`.
            clearance: As for `Site`.
            walls: As for `Site`.
            obstacles: As for `Site`.
            mounts: As for `Site`.

        Returns:
            The site.

        Example:
            >>> import shapely
            >>> round(Site.from_polygon(shapely.Polygon([(0, 0), (40, 0), (0, 30)])).area)
            600
        """
        has_mounts = bool(checked_mounts(mounts))
        deck = shaped_deck(outline, cell, keep_out, priority, has_mounts=has_mounts)
        deck = mounted(walled(deck, walls, obstacles), mounts)
        return cls.__new__(cls)._set_deck(furnished(deck, gateways, targets, clearance))

    def _set_deck(self, deck: Deck) -> Self:
        """Wrap `deck`, copy its public attributes, and return this site."""
        self._deck = deck
        self.notes = deck.notes
        self.area = deck.area
        self.length = deck.length
        self.width = deck.width
        self.cell = deck.cell
        return self


def site_of(deck: Deck) -> Site:
    """The public `Site` that wraps an internal `Deck`."""
    return Site.__new__(Site)._set_deck(deck)


def deck_of(site: Site) -> Deck:
    """The internal `Deck` of a user's `Site`. Raises `InputError` for any other object."""
    if not isinstance(site, Site):
        raise InputError("site: must be a gpthoa_torch.Site")
    return site._deck
