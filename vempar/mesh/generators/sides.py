"""The sides of the unit cube. Side s is where coordinate s // 2 equals s % 2."""

SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
