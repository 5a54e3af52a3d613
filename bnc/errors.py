"""The exceptions that users may catch."""


class InputError(ValueError):
    """A file, a value or an option is wrong. The message names the place and the cause."""


class RuleConflictError(InputError):
    """The values are sound, but two rules on a site exclude each other. In a study, that case has no plan."""


class ModelTooLargeError(InputError):
    """The model asked for would not fit in memory."""


class InvalidCutError(RuntimeError):
    """A cut removes the plan given as `debug_plan`."""


class InputWarning(UserWarning):
    """Part of a file was left out, or read on an assumption."""
