"""Price a given fleet by a price list."""

import numpy as np

from gpthoa_torch.errors import InputError
from gpthoa_torch.files.input.text import normalized
from gpthoa_torch.files.tables.quantities import common_currency
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet, Item, changed
from gpthoa_torch.world.products import Products

SAME = 0.01  # metres or degrees


def priced(fleet: Fleet, offer: Products) -> Fleet:
    """The fleet with each sensor's product: as its plan names it, or else as its table suggests.

    That is the product that a column names, or the only one with the sensor's range and angle.
    """
    notes = (*fleet.notes, *offer.notes)
    if fleet.bought_as:
        return changed(fleet, notes=notes)
    names, items = {normalized(name): k for k, name in enumerate(offer.names)}, list[Item | None]()
    for k, name in enumerate(fleet.ids):
        words = [normalized(cells[k]) for cells in fleet.other_columns.values()]
        is_alike = (
            np.maximum(abs(offer.radii - fleet.radii[k]), abs(offer.angles - fleet.angles[k]))
            < SAME
        )
        fits = [names[each] for each in words if each in names and is_alike[names[each]]][:1]
        if "existing" in words:
            items.append(None)
        elif len(fits := fits or np.flatnonzero(is_alike).tolist()) == 1:
            items.append(Item(offer.names[fits[0]], float(offer.prices[fits[0]]), offer.currency))
        else:
            raise InputError(
                f"products: {len(fits) or 'no'} products have the {fleet.radii[k]:g} m and "
                f"{fleet.angles[k]:g} degrees of sensor {name}; give the sensor table a column "
                "product, with its name or with existing"
            )
    return changed(fleet, bought_as=items, notes=notes)


def check_currency(deck: Deck, offer: Products | None) -> None:
    """Refuse mounts whose fitting is priced in another currency than the products."""
    try:
        common_currency([deck.currency, offer.currency if offer else None])
    except ValueError as error:
        raise InputError(f"site.mounts: with the price list, this {error}") from None
