"""Mesh a swept half wing with Gmsh: python meshes/make_wing.py [OUTPUT] [--size SIZE].

NACA 0012 sections, 25° of sweep at the leading edge, span 2, chords 1 and 0.5, area 1.5, and a flat
tip, in a half sphere of radius 12. Every cell size is in proportion to SIZE, so that meshes of
different sizes form one family.
"""

import argparse
import math
import tempfile
from pathlib import Path

import gmsh

from hpcad.mesh.aerofoil.naca import naca_points
from hpcad.mesh.read import read_mesh
from hpcad.mesh.write import write_su2

SPAN, TIP_CHORD, SWEEP, RADIUS = 2.0, 0.5, math.radians(25), 12.0


def section(y: float, chord: float) -> int:
    """A wire of two splines, which meet at the leading and trailing edges."""
    occ = gmsh.model.occ
    points = naca_points("0012", per_side=60)[:-1] * chord
    tags = [occ.addPoint(x + y * math.tan(SWEEP), y, z) for x, z in points]
    return occ.addWire([occ.addSpline(tags[:61]), occ.addSpline([*tags[60:], tags[0]])])


def build_geometry() -> None:
    """Make the fluid volume and name its surfaces."""
    occ = gmsh.model.occ
    wing = occ.addThruSections([section(0, 1), section(SPAN, TIP_CHORD)], makeRuled=True)
    half = [(3, occ.addSphere(0.5, 0, 0, RADIUS, angle3=math.pi))]
    fluid = occ.cut(half, wing)[0]
    occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [tag for _, tag in fluid], name="fluid")
    markers: dict[str, list[int]] = {"wing": [], "symmetry": [], "farfield": []}
    for _, tag in gmsh.model.getBoundary(fluid, oriented=False):
        x_min, _, _, x_max, y_max, _ = gmsh.model.getBoundingBox(2, tag)
        name = "wing" if x_max - x_min < 3 else "symmetry" if y_max < 1e-3 else "farfield"
        markers[name].append(tag)
    for name, tags in markers.items():
        gmsh.model.addPhysicalGroup(2, tags, name=name)


def set_sizes(size: float) -> None:
    """`size` on the wing, a third of it at its edges, and growing with the distance from both."""
    field = gmsh.model.mesh.field
    # Distances are written out: Gmsh's own are to sample points, which shows on fine meshes.
    station = f"min(y, {SPAN})"
    front = f"(x - {station} * {math.tan(SWEEP)})"
    back = f"({front} - 1 + {station} * {(1 - TIP_CHORD) / SPAN})"
    outboard = f"(y - {station})^2"
    along = f"min(max({front} / ({front} - {back}), 0), 1)"
    thickness = f"({front} - {back}) * 0.16 * sqrt({along}) * (1 - {along})"
    to_wing = (
        f"sqrt(max(max(0 - {front}, {back}), 0)^2 + {outboard} + max(abs(z) - {thickness}, 0)^2)"
    )
    to_edges = f"sqrt(min({front}^2, {back}^2) + {outboard} + z^2)"
    formula = f"min(1 + 7.5 * {to_wing}, 0.3 + 11 * {to_edges})"
    tag = field.add("MathEval")
    field.setString(tag, "F", f"{size} * {formula}")
    field.setAsBackgroundMesh(tag)
    for option in ("ExtendFromBoundary", "FromPoints", "FromCurvature"):
        gmsh.option.setNumber(f"Mesh.MeshSize{option}", 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).with_name("wing.su2.gz")
    parser.add_argument("output", nargs="?", type=Path, default=default)
    parser.add_argument("--size", type=float, default=0.05, help="of the cells on the wing")
    arguments = parser.parse_args()

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Verbosity", 2)
    gmsh.option.setNumber("Mesh.Binary", 1)
    build_geometry()
    set_sizes(arguments.size)
    gmsh.model.mesh.generate(3)
    with tempfile.TemporaryDirectory() as directory:
        gmsh.write(f"{directory}/wing.msh")
        gmsh.finalize()
        mesh = read_mesh(f"{directory}/wing.msh")
    write_su2(mesh, arguments.output)
    print(f"{arguments.output}: {len(mesh.coordinates):,} nodes")


if __name__ == "__main__":
    main()
