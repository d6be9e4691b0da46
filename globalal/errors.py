"""The error that bad input raises."""


class InputError(ValueError):
    """A model, file or option that cannot be used. The message names the cause."""


class ExpressionError(InputError, TypeError):
    """An expression used where Python needs a plain value, or combined with something that is no number."""
