"""Pure random search (Brooks, 1958): the floor that any method must clear."""

from dataclasses import dataclass

from gpthoa_torch.algorithms.search import Algorithm, Population, Search


@dataclass(frozen=True)
class RandomSearch(Algorithm[Population]):
    """A baseline that draws a new uniform population in every iteration."""

    shaping = ()

    def start(self, search: Search) -> Population:
        return search.scatter()

    def step(self, state: Population, search: Search) -> Population:
        return search.scatter()
