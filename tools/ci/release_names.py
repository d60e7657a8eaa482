"""List a release's names, signatures, commands and routes, or check today's against that list."""

from __future__ import annotations

import dataclasses
import enum
import inspect
import json
import pkgutil
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Facts = Iterator[tuple[str, Any]]
_MOVABLE = ("KEYWORD_ONLY", "VAR_KEYWORD")


def promised_names(tree: Path) -> list[str]:
    """Every name in an `__all__`, and every one that the docs import or spell out."""
    names = set()
    for path in tree.glob("*/cageside*/**/*.py"):
        if re.search(r"^__all__", path.read_text(encoding="utf-8"), re.MULTILINE):
            module = ".".join(path.relative_to(tree).with_suffix("").parts[1:])
            module = module.removesuffix(".__init__")
            found = pkgutil.resolve_name(module)
            assert Path(found.__file__) == path, f"{module} was not imported from the release"
            names |= {f"{module}:{name}" for name in found.__all__}
    for page in [tree / "README.md", *tree.glob("docs/**/*.md")]:
        text = page.read_text(encoding="utf-8")
        for module, listed in re.findall(r"from (cageside[\w.]*) import ([\w, ]+)", text):
            names |= {f"{module}:{name.strip()}" for name in listed.split(",")}
        names |= set(re.findall(r"`(cageside\w*(?:\.[A-Za-z]\w*)+)[`(]", text))
    return sorted(names)


def signature(function: Any) -> dict[str, Any] | None:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return {"parameters": [[p.name, p.kind.name, default(p)] for p in parameters]}


def default(parameter: inspect.Parameter) -> str | None:
    """None if the argument is required. Only plain defaults are compared by value."""
    value = parameter.default
    if value is parameter.empty and not parameter.kind.name.startswith("VAR"):
        return None
    return repr(value) if isinstance(value, str | int | float | None) else "optional"


def python_facts(name: str) -> Facts:
    try:
        found = pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return
    if isinstance(found, enum.EnumMeta):
        yield name, None
        members: Any = found.__members__
        yield from ((f"{name}.{key}", repr(member.value)) for key, member in members.items())
        return
    yield name, signature(found) if callable(found) else None
    if inspect.isclass(found):
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        for key in {*dir(found), *(field.name for field in fields)}:
            if not key.startswith("_") or key in ("__enter__", "__len__", "__iter__"):
                member = getattr(found, key, None)
                yield f"{name}.{key}", signature(member) if inspect.isroutine(member) else None


def command_facts(command: Any, words: str) -> Facts:
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    required = [p.opts[0] for p in options if p.required]
    required += [f"argument {n}" for n, p in enumerate(arguments, 1) if p.required]
    yield words, {"required": required}
    for number, argument in enumerate(arguments, 1):
        yield f"{words}, argument {number}", "many" if argument.nargs < 0 else None
    for option in options:
        for flag in [*option.opts, *option.secondary_opts]:
            yield f"{words} {flag}", "a switch" if option.is_flag else "takes a value"
            if option.multiple:
                yield f"{words} {flag}, repeated", None
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from command_facts(subcommand, f"{words} {name}")


def route_facts() -> Facts:
    from cageside.view.server import Viewer

    with Viewer(None) as viewer:
        token = viewer.address.rpartition("=")[2]
        for rule in viewer.app.url_map.iter_rules():
            path = re.sub(r"<[^>]*>", "<>", rule.rule.replace(token, "TOKEN"))
            yield from ((f"{method} {path}", None) for method in rule.methods or ())


def facts(names: list[str]) -> dict[str, Any]:
    import typer.main

    from cageside.cli.main import build_app

    found = dict(command_facts(typer.main.get_command(build_app()), "cageside"))
    usage = subprocess.check_output([sys.executable, "-m", "cageside_device", "--help"], text=True)
    found |= {f"cageside-box {flag}": None for flag in re.findall(r"--[\w-]+", usage)}
    found |= dict(route_facts())
    for name in names:
        found |= dict(python_facts(name))
    return found


def takes_old_calls(old: list[list[Any]], new: list[list[Any]]) -> bool:
    by_name = {name: (place, kind, value) for place, (name, kind, value) in enumerate(new)}
    for place, (name, kind, value) in enumerate(old):
        if name not in by_name:
            return False
        new_place, new_kind, new_value = by_name.pop(name)
        if kind not in _MOVABLE and new_place != place:
            return False
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD") or value not in (None, new_value):
            return False
    return all(value is not None for _, _, value in by_name.values())


def is_compatible(old: Any, new: Any) -> bool:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return old is None or old == new
    if "required" in old:
        return set(new["required"]) <= set(old["required"])
    return takes_old_calls(old["parameters"], new["parameters"])


def main() -> None:
    action, listing = sys.argv[1], Path(sys.argv[2])
    if action == "list":
        names = promised_names(Path(sys.argv[3]))
        listing.write_text(json.dumps({"names": names, "facts": facts(names)}))
        return
    released = json.loads(listing.read_text())
    today, breaks = facts(released["names"]), []
    for key, old in sorted(released["facts"].items()):
        if key not in today:
            breaks.append(f"{key} is gone")
        elif not is_compatible(old, today[key]):
            breaks.append(f"{key} was {old} and is now {today[key]}")
    print(f"{len(released['facts'])} names, flags and routes compared")
    sys.exit("\n".join(breaks) or 0)


if __name__ == "__main__":
    main()
