"""A figure that a notebook shows without pyplot. Importing this loads Matplotlib."""

import io

from matplotlib.figure import Figure


class NotebookFigure(Figure):
    """A figure with the hook by which Jupyter shows the last value of a cell."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()
