"""Results that are pictures too: they display in notebooks, and can be saved."""

import os
from abc import ABC, abstractmethod

from jaxrna.draw.canvas import Canvas
from jaxrna.errors import InputError
from jaxrna.io.files.atomic import written
from jaxrna.io.files.extensions import extension
from jaxrna.views.rendering import PICTURES, render_picture


def picture_format(path: str | os.PathLike[str]) -> str:
    """The format that a picture's path names."""
    form = extension(path)
    if form not in PICTURES:
        raise InputError(f"a picture's name must end in .{', .'.join(PICTURES)}", os.fspath(path))
    return form


def save_canvas(canvas: Canvas, path: str | os.PathLike[str]) -> None:
    """Write a picture in the format that its path names."""
    data = render_picture(canvas, picture_format(path))
    with written(path, binary=True) as file:
        file.write(data)


class Pictured(ABC):
    """A result that has a picture."""

    @abstractmethod
    def _canvas(self) -> Canvas: ...

    def svg(self) -> str:
        """The picture, as the text of an SVG file."""
        return render_picture(self._canvas(), "svg").decode()

    def save_picture(self, path: str | os.PathLike[str]) -> None:
        """Write the picture as SVG, HTML, PNG or PDF, by the path's extension."""
        save_canvas(self._canvas(), path)

    def _repr_svg_(self) -> str:
        return self.svg()
