"""A simple cubic lattice of spheres."""

from curved_meshes import gmsh_model


def sphere_in_cube(path):
    """Gmsh's cubic tetrahedra for a "sphere" of radius 1/4 in a "matrix". Opposite sides do not match."""
    with gmsh_model(path, 3, 0.3, HighOrderOptimize=1) as gmsh:
        occ = gmsh.model.occ
        occ.fragment([(3, occ.addBox(0, 0, 0, 1, 1, 1))], [(3, occ.addSphere(0.45, 0.5, 0.57, 0.25))])
        occ.synchronize()
        tags = sorted((tag for _, tag in gmsh.model.getEntities(3)), key=lambda tag: occ.getMass(3, tag))
        for name, tag in zip(("sphere", "matrix"), tags, strict=True):
            gmsh.model.addPhysicalGroup(3, [tag], name=name)
    return path


def rayleigh(fraction, k):
    """The lattice's conductivity, for spheres of conductivity k in a matrix of 1."""
    octupoles = 1.305 * (k - 1) / (k + 4 / 3) * fraction ** (10 / 3)
    return 1 + 3 * fraction / ((k + 2) / (k - 1) - fraction - octupoles)
