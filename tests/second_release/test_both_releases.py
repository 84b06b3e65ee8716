"""What was written against either release still works: its names, options, methods, JSON and programs."""

import inspect
import json
import shlex

import pytest
import typer

import phyloilp as pi
from phyloilp.cli import build_app, run
from tests.conftest import ROOT
from tests.second_release.observing import fields, stable
from tests.second_release.problems import PENTAGON, PROBLEMS

RELEASES = {"0.1.0": ROOT / "tests" / "first_release", "0.2.0": ROOT / "tests" / "second_release"}
INTERFACES = {release: json.loads((folder / "interface.json").read_text()) for release, folder in RELEASES.items()}
PROGRAMS = {release: json.loads((folder / "programs.json").read_text()) for release, folder in RELEASES.items()}


def pages_with(language):
    return [(release, page) for release, pages in PROGRAMS.items() for page in pages if language in pages[page]]


def members_of(value):
    """Those of an instance, for the classes that set theirs only in ``__init__``."""
    if value in (pi.Run, pi.Model):
        own = pi.Run(pi.GraphColoring(PENTAGON), time_limit=None, memory=2**30, workers=1, seed=0, reduce=True)
        return set(dir(own if value is pi.Run else pi.Model(own)))
    if value in (pi.InputError, pi.NotApplicableError):
        return set(dir(value("a cause")))
    declared = (name for base in getattr(value, "__mro__", ()) for name in inspect.get_annotations(base))
    return {*dir(value), *declared}


def assert_keeps_parameters(function, parameters):
    now = inspect.signature(function).parameters
    for position, (parameter, kind, default) in enumerate(parameters):
        if not parameter.startswith("_"):
            assert kind == "KEYWORD_ONLY" or (list(now)[position], now[parameter].kind.name) == (parameter, kind)
            assert default in (None, repr(now[parameter].default))
    added = now.keys() - {parameter for parameter, _, _ in parameters}
    assert [name for name in added if now[name].default is inspect.Parameter.empty] == []


@pytest.mark.parametrize(("release", "name"), [(key, name) for key in RELEASES for name in INTERFACES[key]["names"]])
def test_each_name_keeps_its_parameters_and_members(release, name):
    value, then = getattr(pi, name), INTERFACES[release]["names"][name]
    assert name in pi.__all__
    assert set(then.get("members", ())) <= members_of(value)
    if "parameters" in then:
        assert_keeps_parameters(value, then["parameters"])
    for member, parameters in then.get("member_parameters", {}).items():
        assert_keeps_parameters(getattr(value, member), parameters)


@pytest.mark.parametrize("release", RELEASES)
def test_each_command_keeps_its_options(release):
    root = typer.main.get_command(build_app())
    for words, options in INTERFACES[release]["options"].items():
        command = root
        for word in words.split():
            command = command.commands[word]
        assert set(options) <= {option for parameter in command.params for option in parameter.opts}, words


@pytest.mark.parametrize("release", RELEASES)
def test_each_method_keeps_its_name_and_family(release):
    then = {(problem, *method) for problem, methods in INTERFACES[release]["methods"].items() for method in methods}
    assert then <= {(method.problem.name, method.name, method.family) for method in pi.methods()}


def test_each_method_is_still_listed(capsys):
    assert run(["methods", "--json"]) == 0
    now = json.loads(capsys.readouterr().out)["methods"]
    for then in INTERFACES["0.2.0"]["listed_methods"]:
        assert any(then.items() <= entry.items() for entry in now), then


def test_each_problem_keeps_its_methods():
    for name, then in INTERFACES["0.2.0"]["methods_of_classes"].items():
        assert set(then) <= {method.name for method in pi.methods(getattr(pi, name))}, name
    for name, then in INTERFACES["0.2.0"]["methods_of_problems"].items():
        assert set(then) <= {method.name for method in pi.methods(PROBLEMS[name]())}, name


@pytest.mark.parametrize("release", RELEASES)
def test_json_keeps_its_fields_and_values(release, capsys):
    for command, then in INTERFACES[release]["json"].items():
        assert run([*command.split(), "--json"]) == 0, command
        now = json.loads(capsys.readouterr().out)
        assert set(then["fields"]) <= fields(now), command
        assert then["values"].items() <= stable(now).items(), command


@pytest.mark.parametrize(("release", "page"), pages_with("python"))
def test_python(release, page, register):
    names = {}
    exec("\n".join(PROGRAMS[release][page]["python"]), names)
    assert names["result"].status == "optimal" if "result" in names else names["comparison"].records[0]["proved"]


@pytest.mark.parametrize(("release", "page"), pages_with("sh"))
def test_commands(release, page):
    for line in "".join(PROGRAMS[release][page]["sh"]).splitlines():
        assert run(shlex.split(line.replace("--time-limit 10", "--time-limit 1"))[1:]) == 0, line
