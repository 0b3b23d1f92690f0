"""Pictures of a function, and line charts. They need no display, and load Matplotlib only to draw."""

from vempar.results.pictures.chart import check_chart, draw_chart
from vempar.results.pictures.draw import check_picture, draw_picture
from vempar.results.pictures.options import Picture

__all__ = ["Picture", "check_chart", "check_picture", "draw_chart", "draw_picture"]
