"""A corrected output as an objective or a constraint."""

from hpcad.arrays import Array
from hpcad.derivatives.point import Point
from hpcad.studies.corrected.correction import Correction
from hpcad.studies.design.quantities import Curvature, Quantity


class CorrectedOutput(Quantity):
    """Its known curvature is the plain output's; that of the correction is left to be learnt."""

    def __init__(self, correction: Correction, name: str) -> None:
        self.correction, self.name = correction, name

    def value(self, point: Point) -> float:
        return self.correction.of(point, self.name).value

    def gradient(self, point: Point) -> Array:
        return self.correction.gradient(point, self.name)

    def curvature(self, point: Point) -> Curvature:
        return Curvature({self.name: 1.0})
