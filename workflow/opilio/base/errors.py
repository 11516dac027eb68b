"""The one error that is the user's to mend, and so is shown without a traceback."""


class InputError(ValueError):
    """Bad data or settings. The message says where, what, and what to do."""
