"""Corner-point grids: columns of cells between straight pillars, as a conforming mesh with planar faces.

Each cell has its own eight depths on the four pillars of its column. Where neighbouring columns disagree
there is a fault, and where a cell's top meets its bottom the cell pinches out. Once the depths on each pillar
are numbered (`columns`), whole numbers alone decide what touches what, so rounding cannot open a cell.
`halves` gives each column a diagonal, `walls` makes the faces between columns, and `floors` those within.
"""
