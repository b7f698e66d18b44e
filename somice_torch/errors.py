"""The two ways a run can end without a result. Each message names the cause and the remedy."""


class InputError(ValueError):
    """A file, an argument or a config value cannot be used."""


class SimulationError(RuntimeError):
    """The input was accepted, but the run broke down."""
