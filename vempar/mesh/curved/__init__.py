"""From the nodes of cells of higher order to `CellMaps`, and the measures of the true shapes."""
