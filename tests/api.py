"""The public API as plain data, so that one release can be set beside another."""

import importlib
import inspect
import re

from typer.main import get_command

MODULES = ("calib", "experiments", "observations", "report")


def signature_of(function):
    parameters = inspect.signature(function).parameters.values()
    defaults = {p.name: "required" if p.default is p.empty else repr(p.default) for p in parameters}
    defaults = {name: re.sub(r" at 0x\w+", "", text) for name, text in defaults.items()}
    return [[p.name, p.kind.name, "()" if p.kind is p.VAR_POSITIONAL else defaults[p.name]] for p in parameters]


def python_names(package="sandeel"):
    """Each public function, class and member, with its signature if it has one."""
    found = {}
    for module in MODULES:
        names = importlib.import_module(f"{package}.{module}")
        for name in names.__all__:
            thing = getattr(names, name)
            is_exception = isinstance(thing, type) and issubclass(thing, Exception)
            found[f"{module}.{name}"] = None if is_exception else signature_of(thing)
            members = vars(thing).get("__annotations__", {}) | dict(vars(thing)) if isinstance(thing, type) else {}
            for member, value in members.items():
                if not member.startswith(("_", "model_")):
                    found[f"{module}.{name}.{member}"] = signature_of(value) if inspect.isfunction(value) else None
    return found


def default_of(flag):
    """A flag may become repeatable, if its one default stays."""
    is_single = flag.multiple and len(flag.default or ()) == 1
    return "required" if flag.required else repr(flag.default[0] if is_single else flag.default)


def commands(package="sandeel"):
    """Each command's arguments in order, and its flags with their defaults."""
    found, waiting = {}, [("sandeel", get_command(importlib.import_module(f"{package}.cli.app").app))]
    for name, command in waiting:
        waiting += [(f"{name} {word}", inner) for word, inner in getattr(command, "commands", {}).items()]
        flags = [p for p in command.params if p.param_type_name == "option"]
        found[name] = {
            "arguments": [p.name for p in command.params if p not in flags],
            "flags": {p.opts[0]: default_of(p) for p in flags},
        }
    return found
