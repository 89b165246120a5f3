"""Have Gmsh save small meshes in all its ways: python gmsh_exports.py DIRECTORY.

It runs in a process of its own, because Gmsh carries its own PETSc and HDF5.
"""

import sys

import gmsh

FORMATS = {
    "22.msh": {"MshFileVersion": 2.2},
    "22-binary.msh": {"MshFileVersion": 2.2, "Binary": 1},
    "22-all.msh": {"MshFileVersion": 2.2, "SaveAll": 1},
    "41.msh": {},
    "41-binary.msh": {"Binary": 1},
    "41-all.msh": {"SaveAll": 1},
    "41-all-binary.msh": {"SaveAll": 1, "Binary": 1},
    "41-parametric.msh": {"SaveParametric": 1},
    "gmsh.su2": {},
    "gmsh.cgns": {},
}
DEFAULTS = {"MshFileVersion": 4.1, "Binary": 0, "SaveAll": 0, "SaveParametric": 0}


def save(path, options):
    for key, value in (DEFAULTS | options).items():
        gmsh.option.setNumber(f"Mesh.{key}", value)
    gmsh.write(path)


def build(dimension):
    """A block of size 2 x 1 (x 1) with every kind of cell, and a point that is no part of it."""
    occ = gmsh.model.occ
    gmsh.clear()
    halves = occ.fragment(
        [(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, occ.addRectangle(1, 0, 0, 1, 1))]
    )[0]
    if dimension == 3:
        made = occ.extrude(halves, 0, 0, 0.5, [1], recombine=True)
        occ.extrude([made[0], made[6]], 0, 0, 0.5)
    occ.addPoint(5, 5, 5)
    occ.synchronize()
    gmsh.model.mesh.setRecombine(*halves[0])
    cells = gmsh.model.getEntities(dimension)
    outer = [tag for _, tag in gmsh.model.getBoundary(cells, oriented=False)]
    inlet = [tag for tag in outer if occ.getCenterOfMass(dimension - 1, tag)[0] < 1e-9]
    gmsh.model.addPhysicalGroup(dimension - 1, inlet, name="inlet")
    gmsh.model.addPhysicalGroup(dimension - 1, sorted({*outer} - {*inlet}), name="wall")
    gmsh.model.addPhysicalGroup(dimension, [tag for _, tag in cells], name="fluid")
    gmsh.model.mesh.generate(dimension)
    return cells


if __name__ == "__main__":
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 1)
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.5)
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.5)
    for dimension in (2, 3):
        cells, stem = build(dimension), f"{sys.argv[1]}/{dimension}d-"
        for name, options in FORMATS.items():
            save(stem + name, options)
        gmsh.model.addPhysicalGroup(dimension, [cells[0][1]], name="part")
        save(stem + "22-two-groups.msh", FORMATS["22.msh"])
        gmsh.model.mesh.setOrder(2)
        save(stem + "41-quadratic.msh", {})
        gmsh.model.mesh.setOrder(1)
        gmsh.model.mesh.partition(2)
        save(stem + "41-partitioned.msh", {})
        save(stem + "41-partitioned-binary.msh", {"Binary": 1})
        gmsh.model.mesh.unpartition()
        gmsh.model.removePhysicalGroups()
        save(stem + "41-no-groups.msh", {})
    gmsh.finalize()
