"""What the sensors of a fleet see on a deck, as the kernels take it."""

from gpthoa_torch.kernels.interface import Fading, Scene
from gpthoa_torch.world.deck import Deck
from gpthoa_torch.world.fleet import Fleet


def scene_of(deck: Deck, fleet: Fleet) -> Scene:
    sensing = fleet.sensing
    fading = Fading(sensing.certain, sensing.decay, sensing.threshold) if sensing else None
    return Scene(deck.cell, deck.weights, fleet.radii, deck.border, fading)
