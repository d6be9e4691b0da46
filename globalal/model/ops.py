"""The operations of an expression graph, as plain integers so that kernels can branch on them."""

VARIABLE, CONSTANT, SUM = 0, 1, 2
ADD, SUB, MUL, DIV, POW, MIN, MAX = range(3, 10)
NEG, ABS, SQRT, EXP, LOG, LOG10 = range(10, 16)
SIN, COS, TAN, ASIN, ACOS, ATAN = range(16, 22)
SINH, COSH, TANH, ASINH, ACOSH, ATANH = range(22, 28)
# NEGENTROPY is a log a, and 0 at 0. STEP is 1 from 0 on, and 0 below.
ERFC, CBRT, NEGENTROPY, STEP, FLOOR = range(28, 33)
JUMPS = (STEP, FLOOR)

# By operation code. Certificates use these names.
NAMES = (
    *("variable", "constant", "sum"),
    *("add", "sub", "mul", "div", "pow", "min", "max"),
    *("neg", "abs", "sqrt", "exp", "log", "log10"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    *("erfc", "cbrt", "negentropy", "step", "floor"),
)
CODES = {name: code for code, name in enumerate(NAMES)}
