"""Telling the user which optional install a job needs."""

from importlib.util import find_spec

from cageside_models.errors import CagesideError


def require_extra(extra: str, job: str, *modules: str) -> None:
    """Stop with the install line unless every one of `modules` can be imported."""
    for module in modules:
        if find_spec(module) is None:
            raise CagesideError(
                f"{job} needs {module}, which is not installed; "
                f'in the Cageside folder run: pip install ".[{extra}]"'
            )
