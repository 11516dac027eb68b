"""Bad input, which is shown without a traceback, and data that cannot support a model."""


class InputError(ValueError):
    """Bad data or settings. The message says where, what, and what to do.

    Examples
    --------
    >>> from opilio.api import InputError, leslie
    >>> try:
    ...     leslie(catch=[100, 90, 81], effort=[10, 10])
    ... except InputError as error:
    ...     print(error)
    effort has 2 values, and there are 3 in catch. Give one for each, in the same order.
    """


class NotEstimable(ValueError):
    """The data cannot support the model. The message is a clause that says why, for the caller to place."""
