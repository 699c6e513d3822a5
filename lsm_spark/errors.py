"""The one error that is the user's to fix."""


class InputError(ValueError):
    """Bad input or settings. The message names the cause and the remedy."""


class NothingThereError(InputError):
    """An input is absent or empty, as opposed to broken."""
