"""Classic engineering designs, in the units and with the rounded constants of their sources."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from globalal.model.functions import sqrt
from globalal.model.model import Model
from globalal.problems.entry import Entry


@dataclass(frozen=True)
class Design:
    fill: Callable[[Model], None]
    description: str
    optimum: float
    source: str

    LISTED = ((),)

    @property
    def name(self) -> str:
        return self.fill.__name__.removeprefix("_")

    def describe(self) -> Entry:
        return Entry(self.name, self.description, True, self.optimum, self.source)

    def build(self) -> Model:
        self.fill(model := Model(self.name))
        return model


def _welded_beam(model: Model) -> None:
    weld, weld_length = model.variable("weld", 0.125, 2), model.variable("weld_length", 0.1, 10)
    height, thickness = model.variable("height", 0.1, 10), model.variable("thickness", 0.1, 2)
    load, span, young, shear_modulus = 6000, 14, 30e6, 12e6
    bar = 0.04811 * height * thickness * (span + weld_length)
    model.minimize(1.10471 * weld**2 * weld_length + bar)

    throat, offset = math.sqrt(2) * weld * weld_length, (weld + height) / 2
    direct = load / throat
    twist = load * (span + weld_length / 2) / (2 * throat * (weld_length**2 / 12 + offset**2))
    shear = sqrt((direct + twist * weld_length / 2) ** 2 + (twist * offset) ** 2)
    taper = 1 - height / (2 * span) * math.sqrt(young / (4 * shear_modulus))
    model.constrain(shear <= 13_600, "shear")
    model.constrain(6 * load * span / (thickness * height**2) <= 30_000, "bending")
    model.constrain(weld <= thickness, "weld_fits")
    model.constrain(0.10471 * weld**2 + bar <= 5, "material")
    model.constrain(4 * load * span**3 / (young * height**3 * thickness) <= 0.25, "deflection")
    model.constrain(4.013 * young / (6 * span**2) * height * thickness**3 * taper >= load, "buckling")


def _spring(model: Model) -> None:
    wire, coil = model.variable("wire", 0.05, 2), model.variable("coil", 0.25, 1.3)
    turns = model.variable("turns", 2, 15)
    model.minimize((turns + 2) * coil * wire**2)
    model.constrain(coil**3 * turns / (71_785 * wire**4) >= 1, "deflection")
    twisting = (4 * coil**2 - wire * coil) / (12_566 * wire**3 * (coil - wire))
    model.constrain(twisting + 1 / (5108 * wire**2) <= 1, "shear")
    model.constrain(140.45 * wire / (coil**2 * turns) >= 1, "surge")
    model.constrain(wire + coil <= 1.5, "diameter")


def _vessel(model: Model, shell: Any, head: Any) -> None:
    radius, length = model.variable("radius", 10, 200), model.variable("length", 10, 200)
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    model.minimize(material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius)
    model.constrain(shell >= 0.0193 * radius, "shell_stress")
    model.constrain(head >= 0.00954 * radius, "head_stress")
    model.constrain(math.pi * radius**2 * (length + 4 / 3 * radius) >= 1_296_000, "volume")


def _pressure_vessel(model: Model) -> None:
    _vessel(model, *(model.variable(name, 0.0625, 6.1875) for name in ("shell", "head")))


def _stock_vessel(model: Model) -> None:
    plates = 0.0625 * np.arange(1, 100)
    _vessel(model, *(model.variable(name, values=plates) for name in ("shell", "head")))


def _gear_train(model: Model) -> None:
    driving, driven = (model.variable(name, 12, 60, shape=2, integer=True) for name in ("driving", "driven"))
    model.minimize((1 / 6.931 - driving.prod() / driven.prod()) ** 2)


def _concrete_beam(model: Model) -> None:
    steel = model.variable("steel", values=[6.0, 6.16, 6.32, 6.6, 7.0, 7.11, 7.2, 7.8, 7.9, 8.0, 8.4])
    depth, width = model.variable("depth", 28, 40, integer=True), model.variable("width", 5, 10)
    model.minimize(29.4 * steel + 0.6 * depth * width)
    model.constrain(depth / width <= 4, "proportion")
    model.constrain(steel * depth - 7.375 * steel**2 / width >= 180, "strength")


def _speed_reducer(model: Model) -> None:
    face, module = model.variable("face", 2.6, 3.6), model.variable("module", 0.7, 0.8)
    teeth = model.variable("teeth", 17, 28, integer=True)
    length = model.variable("shaft_length", 7.3, 8.3, shape=2)
    diameter = model.variable("shaft_diameter", [2.9, 5.0], [3.9, 5.5])
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = (0.7854 * length - 1.508 * face) * diameter**2 + 7.4777 * diameter**3
    model.minimize(gears + shafts.sum())
    model.constrain(face * module**2 * teeth >= 27, "tooth_bending")
    model.constrain(face * module**2 * teeth**2 >= 397.5, "tooth_surface")
    model.constrain(1.93 * length**3 / (module * teeth * diameter**4) <= 1, "shaft_deflection")
    moment = sqrt((745 * length / (module * teeth)) ** 2 + np.array([16.9e6, 157.5e6]))
    model.constrain(moment / diameter**3 <= [110, 85], "shaft_stress")
    model.constrain(module * teeth <= 40, "pinion")
    model.constrain(face / module, "proportion", lower=5, upper=12)
    model.constrain(length >= np.array([1.5, 1.1]) * diameter + 1.9, "bearings")


def _three_bar_truss(model: Model) -> None:
    outer, middle = model.variable("outer", 0, 1), model.variable("middle", 0, 1)
    root = math.sqrt(2)
    model.minimize(100 * (2 * root * outer + middle))
    stiffness = root * outer**2 + 2 * outer * middle
    model.constrain(2 * (root * outer + middle) / stiffness <= 2, "first_stress")
    model.constrain(2 / (outer + root * middle) <= 2, "middle_stress")
    model.constrain(2 * middle / stiffness <= 2, "third_stress")


def _cantilever(model: Model) -> None:
    side = model.variable("side", 0.01, 100, shape=5)
    model.minimize(0.0624 * side.sum())
    model.constrain((_CANTILEVER_WEIGHTS / side**3).sum() <= 1, "deflection")


def _i_beam(model: Model) -> None:
    width, height = model.variable("width", 10, 50), model.variable("height", 10, 80)
    web, flange = model.variable("web", 0.9, 5), model.variable("flange", 0.9, 5)
    clear = height - 2 * flange
    strong = web * clear**3 + 2 * width * flange * (4 * flange**2 + 3 * height * clear)
    weak = clear * web**3 + 2 * flange * width**3
    model.minimize(60_000 / strong)
    model.constrain(2 * width * flange + web * clear <= 300, "area")
    model.constrain(180_000 * height / strong + 15_000 * width / weak <= 16, "stress")


def _bulkhead(model: Model) -> None:
    # The source lets these fall to 0, where the weight is 0/0.
    width, depth, length = (model.variable(name, 1, 100) for name in ("width", "depth", "length"))
    thickness = model.variable("thickness", 1.05, 5)
    pitch = width + sqrt(length**2 - depth**2)
    model.minimize(5.885 * thickness * (width + length) / pitch)
    model.constrain(thickness * depth * (0.4 * width + length / 6) >= 8.94 * pitch, "section_modulus")
    inertia = thickness * depth**2 * (0.2 * width + length / 12)
    model.constrain(inertia >= 2.2 * (8.94 * pitch) ** (4 / 3), "inertia")
    model.constrain(thickness >= 0.0156 * width + 0.15, "flange_plate")
    model.constrain(thickness >= 0.0156 * length + 0.15, "web_plate")
    model.constrain(length >= depth, "shape")


def _heat_exchangers(model: Model) -> None:
    area = model.variable("area", [100, 1000, 1000], 10_000)
    cold, hot = model.variable("cold", 10, 1000, shape=2), model.variable("hot", 10, 1000, shape=3)
    model.minimize(area.sum())
    balances = [cold[0] + hot[0] <= 400, cold[1] - cold[0] + hot[1] <= 400, hot[2] - cold[1] <= 100]
    model.constrain(balances, "balance")
    transfers = [
        area[0] * (hot[0] - 100) >= 833.33252 * cold[0] - 83_333.333,
        area[1] * (hot[1] - cold[0]) >= 1250 * (cold[1] - cold[0]),
        area[2] * (hot[2] - cold[1]) >= 2500 * (500 - cold[1]),
    ]
    model.constrain(transfers, "transfer")


def _gas_compressor(model: Model) -> None:
    spacing, ratio = model.variable("spacing", 20, 50), model.variable("ratio", 1, 10)
    diameter, drop = model.variable("diameter", 20, 50), model.variable("drop", 0.1, 60)
    stations = 8.61e5 * sqrt(spacing) * ratio * diameter ** (-2 / 3) / sqrt(drop)
    model.minimize(stations + 3.69e4 * diameter + (7.72e8 * ratio**0.219 - 765.43e6) / spacing)
    model.constrain((drop + 1) / ratio**2 <= 1, "pressure")


_CANTILEVER_WEIGHTS = np.array([61.0, 37.0, 19.0, 7.0, 1.0])
_CANTILEVER_OPTIMUM = 0.0624 * float((_CANTILEVER_WEIGHTS**0.25).sum()) ** (4 / 3)

_DESIGNS = (
    Design(_welded_beam, "the cheapest welded bracket", 1.72485231, "Coello (2000)"),
    Design(_spring, "the lightest coil spring", 0.0126652328, "Arora (1989)"),
    Design(_pressure_vessel, "the cheapest vessel, of any plate", 5885.33277, "Sandgren (1990)"),
    Design(_speed_reducer, "the lightest gearbox", 2994.47107, "Golinski (1973)"),
    Design(_three_bar_truss, "the lightest truss", 263.895843, "Nowacki (1973)"),
    Design(_cantilever, "the lightest stepped beam", _CANTILEVER_OPTIMUM, "Svanberg (1987)"),
    Design(_i_beam, "the stiffest I-section", 0.0130741189, "Gold, Krishnamurty (1997)"),
    Design(
        _bulkhead, "the lightest corrugated bulkhead", 6.84295801, "Ravindran, Ragsdell, Reklaitis (2006)"
    ),
    Design(_heat_exchangers, "the least area of three", 7049.24802, "Hock, Schittkowski (1981), 106"),
    Design(_gas_compressor, "the cheapest gas pipeline", 2964895.42, "Beightler, Phillips (1976)"),
    Design(_stock_vessel, "the cheapest vessel, of stock plate", 6059.71434, "Sandgren (1990)"),
    Design(_gear_train, "the teeth that come nearest to a ratio", 2.70085715e-12, "Sandgren (1990)"),
    Design(_concrete_beam, "the cheapest beam, with stock bars", 359.208, "Amir, Hasegawa (1989)"),
)
MEMBERS = {design.name: design for design in _DESIGNS}
