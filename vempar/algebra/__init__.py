"""From the matrices of cells to solved equations: operators, condensation, preconditioners and backends."""
