"""The points of a result, and the slices of the model that were stored when its last call ended."""

from typing import Any

import numpy as np

from alphadogs_stream.result import Result
from alphadogs_stream.space.box import Box

Table = dict[str, Any]  # as models/slices.py makes them


class Surface:
    def __init__(self, result: Result) -> None:
        self.result, detail = result, result._detail
        self.box = Box.from_stored(detail.bounds)
        self.x = np.array(detail.places).reshape(-1, len(self.box.names))
        self.is_true = np.array([not self.box.depth(x) for x in self.x], dtype=bool)
        self.has_model = bool(detail.picture)
        # Limits tie the parameters together, so a slice along one moves others too.
        self.is_tied = bool(detail.picture.get("tied"))

    def along(self, name: str) -> Table | None:
        table: Table | None = self.result._detail.picture.get("slices", {}).get(name)
        return table

    def across(self, names: list[str]) -> Table | None:
        for table in self.result._detail.picture.get("maps", ()):
            if table["names"] == names:
                return dict(table)
            if table["names"] == names[::-1]:
                turned = {
                    key: np.swapaxes(table[key], -1, -2)
                    for key in ("objective", "limits", "allowed")
                }
                return {"sides": table["sides"][::-1], **turned}
        return None
