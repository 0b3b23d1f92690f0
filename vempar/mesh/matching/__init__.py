"""Make outer faces that lie against each other match: `glue` joins parts, and `periodic` opposite sides.

Both are one operation. Rank 0 gathers the `surface`, finds the `pairs` of faces that touch, lays them in
`planes`, gives their edges common points in a `wireframe`, and cuts them into `tiles`. The `overlay` numbers
the result, and every rank makes that `edit` to its own cells.
"""
