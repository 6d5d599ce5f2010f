"""A program written against the first release keeps working: its names, arguments and flags are all still there."""

import json
from pathlib import Path

import interface
import pytest

import adatap

RELEASED = json.loads((Path(__file__).parents[1] / "data" / "released" / "interface.json").read_text())


@pytest.fixture(scope="module")
def signatures():
    return interface.signatures()


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_released_call_still_binds(name, signatures):
    before, now = RELEASED["signatures"][name], signatures[name]
    if before is None:  # An attribute, which only has to exist.
        return
    positional = [p for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [p for p in before if p not in now] == []
    assert [p for p in now if p not in before and p[2] == "required"] == []


def test_every_released_flag_keeps_its_meaning():
    now = interface.flags()
    assert {flag: now.get(flag) for flag in RELEASED["flags"]} == RELEASED["flags"]
    commands = {flag.split()[0] for flag in RELEASED["flags"]}
    added = [flag for flag in now.keys() - RELEASED["flags"].keys() if flag.split()[0] in commands]
    assert [flag for flag in added if now[flag][0]] == []


def test_the_errors_and_warnings_keep_their_parents():
    assert issubclass(adatap.InputError, ValueError)
    assert issubclass(adatap.ValidityWarning, UserWarning)
    assert issubclass(adatap.ConvergenceWarning, adatap.ValidityWarning)
