"""Importing this module makes `SolverFactory("globalal")` work in both of Pyomo's solver interfaces."""

from importlib import import_module
from importlib.util import find_spec

from globalal.frontends.extras import require

require("pyomo.environ", "pyomo", "globalal.pyomo")
import_module("globalal.frontends.ampl.pyomo_classic")
if find_spec("pyomo.contrib.solver.common"):  # from Pyomo 6.9.2 on
    import_module("globalal.frontends.ampl.pyomo_redesigned")
