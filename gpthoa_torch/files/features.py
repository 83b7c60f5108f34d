"""The features of a file, as they stand there."""

from dataclasses import dataclass
from typing import Any

import shapely


@dataclass(frozen=True)
class Feature:
    number: int
    polygons: list[shapely.Polygon]  # none for a point or a line
    properties: dict[str, Any]  # with keys in lower case

    @property
    def names(self) -> list[str]:
        return list(
            dict.fromkeys(
                str(self.properties[key])
                for key in ("name", "id", "@id")
                if self.properties.get(key) is not None
            )
        )

    def __str__(self) -> str:
        names = ", ".join(" ".join(name.split())[:40] for name in self.names)
        return f"feature {self.number}" + (f" ({names})" if names else "")
