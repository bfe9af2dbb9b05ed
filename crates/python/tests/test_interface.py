"""The public interface is the one in tests/interface/python.txt, and keeps what was released.

Each line is a name with its positional parameters, and then its keywords. A class that results
hold but the package does not export is listed as `_.Name`.
"""

import dataclasses
import dis
import importlib
import inspect
import os
import pkgutil
import re
import runpy
import sys
import typing
from pathlib import Path

import pytest

import relaxflow as rf

TESTS = Path(__file__).resolve().parents[3] / "tests"
SNAPSHOT = TESTS / "interface/python.txt"
RELEASE = TESTS / "released/6c19487"
MODULES = [
    importlib.import_module(f"relaxflow.{module.name}")
    for module in pkgutil.iter_modules(rf.__path__)
    if module.name not in ("__main__", "_core")
]
DEFINITIONS = {
    name: value
    for module in MODULES
    for name, value in vars(module).items()
    if isinstance(value, type) and value.__module__ == module.__name__
} | {name: getattr(rf, name) for name in rf.__all__}

needs_overloads = pytest.mark.skipif(sys.version_info < (3, 11), reason="overloads are not kept")


def is_public(name):
    return re.fullmatch(r"[^_].*|__(init|call|getitem|iter|len)__|_repr_\w+_", name)


def signature(function, mentioned):
    """`(a, b=1) keywords: c d=2`, from all the overloads. Its result's type joins `mentioned`."""
    positional, keywords = [], set()
    for form in typing.get_overloads(function) or [function]:
        found = inspect.signature(form)
        mentioned.append(found.return_annotation)
        positional = []
        for it in found.parameters.values():
            text = str(it.replace(annotation=it.empty))
            if table := re.search(r"Unpack\[(\w+)", str(it.annotation)):
                keywords |= DEFINITIONS[table[1]].__optional_keys__
            elif it.kind in (it.KEYWORD_ONLY, it.VAR_KEYWORD):
                keywords.add(text)
            elif it.name != "self":
                positional.append(text)
    listed = " keywords: " + " ".join(sorted(keywords)) if keywords else ""
    return f"({', '.join(positional)}){listed}"


def members(kind, mentioned):
    """What follows the class's name on each of its lines."""
    found = {}
    for base in reversed(kind.__mro__[:-1]):
        if not base.__module__.startswith("relaxflow"):
            if base.__name__ in ("Mapping", "RuntimeError", "UserWarning", "tuple"):
                yield f" is a {base.__name__}"
            continue
        for name, annotation in inspect.get_annotations(base).items():
            found[name] = "", annotation
        for name, value in vars(base).items():
            function = getattr(value, "fget", None) or getattr(value, "func", None) or value
            function = getattr(function, "__func__", function)
            if not inspect.isfunction(function) or not is_public(name):
                continue
            if name == "__init__":
                code = dis.get_instructions(function)
                found = {it.argval: ("", "") for it in code if it.opname == "STORE_ATTR"} | found
                # Of the dataclasses, users build only `Flow`.
                if dataclasses.is_dataclass(kind) and kind is not rf.Flow:
                    continue
            if not callable(value) and not isinstance(value, classmethod):
                found[name] = "", function.__annotations__.get("return")
            else:
                types = []
                found[name] = signature(function, types), types
    for name, (text, types) in found.items():
        if is_public(name):
            mentioned.append(types)
            yield f".{name}{text}"


def interface():
    lines, waiting = [], list(rf.__all__)
    for name in waiting:
        value, mentioned = DEFINITIONS[name], []
        path = name if name in rf.__all__ else f"_.{name}"
        if isinstance(value, type):
            lines += [f"{path} class", *(path + rest for rest in members(value, mentioned))]
        else:
            lines.append(path + (signature(value, mentioned) if callable(value) else ""))
        for word in re.findall(r"\b[A-Z]\w+", str(mentioned)):
            if word in DEFINITIONS and word not in waiting:
                waiting.append(word)
    return sorted(lines)


def accepts(line, released):
    """Whether a call that fits the `released` line fits this one."""
    (new, _, keywords), (old, _, wanted) = (it.partition(" keywords: ") for it in (line, released))
    is_extended = old.endswith(")") and new.startswith(old[:-1] + ("" if "()" in old else ","))
    return (new == old or is_extended) and set(wanted.split()) <= set(keywords.split())


@needs_overloads
def test_the_interface_is_that_of_the_snapshot():
    found = interface()
    if "UPDATE_INTERFACE" in os.environ:
        SNAPSHOT.write_text("\n".join(found) + "\n", "utf-8")
    stored = SNAPSHOT.read_text("utf-8").splitlines()
    changes = [f"- {line}" for line in stored if line not in found]
    changes += [f"+ {line}" for line in found if line not in stored]
    if changes:
        advice = "If you mean it to, run\nUPDATE_INTERFACE=1 pytest -k interface"
        pytest.fail("\n".join(["The interface has changed:", *changes, advice]), pytrace=False)


@needs_overloads
def test_every_released_name_and_keyword_stays():
    found, released = interface(), (RELEASE / "python.txt").read_text("utf-8").splitlines()
    assert [old for old in released if not any(accepts(line, old) for line in found)] == []


@pytest.mark.filterwarnings("ignore::relaxflow.Note")
def test_the_released_manual_runs():
    names = runpy.run_path(str(RELEASE / "examples/manual.py"))
    assert names["run"].status == "reached" and Path("rates.pdf").exists()
