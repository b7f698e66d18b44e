"""The command line: the config's schema, and the tasks. Torch loads only for a good config."""

from somice_torch.cli.app import main

__all__ = ["main"]
