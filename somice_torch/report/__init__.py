"""Pictures, plots and the HTML page. A picture that fails is left out, and the page says so."""

import importlib.util
import sys


def _on_first_use(name: str) -> None:
    """Matplotlib takes a second to import, and is not needed until a run has ended."""
    spec = importlib.util.find_spec(f"{__name__}.{name}")
    assert spec is not None
    assert spec.loader is not None
    spec.loader = importlib.util.LazyLoader(spec.loader)
    module = globals()[name] = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


_on_first_use("pages")
