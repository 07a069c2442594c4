"""Everything that users' programs, plug-ins and DAGs may rely on has a docstring that can serve as its reference."""

import ast
import inspect

import pytest

from aipflow import Archive, components, errors
from support import PROJECT

PROVIDER = PROJECT / "plugins/aipflow_provider"
METHODS = {name: method for name, method in inspect.getmembers(Archive, inspect.isfunction) if not name.startswith("_")}
# The provider is read, not imported, as importing Airflow takes seconds.
OPERATORS = {
    node.name: node
    for path in sorted(PROVIDER.glob("operators/*.py"))
    for node in ast.parse(path.read_text()).body
    if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
}


def undocumented(nodes):
    """Yield the public classes, functions and methods without a docstring. A property may go without."""
    for node in nodes:
        if not isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef) or node.name.startswith("_"):
            continue
        is_property = any(ast.unparse(decorator) == "property" for decorator in node.decorator_list)
        if not ast.get_docstring(node) and not is_property:
            yield node.name
        if isinstance(node, ast.ClassDef):
            yield from (f"{node.name}.{name}" for name in undocumented(node.body))


def test_every_public_definition_has_a_docstring():
    library = PROJECT / "include/aipflow"
    paths = [
        *library.glob("*.py"),
        *library.glob("archive/*.py"),
        library / "model/outcome.py",
        library / "model/copies.py",
        *PROVIDER.rglob("*.py"),
    ]
    missing = {str(path): list(undocumented(ast.parse(path.read_text()).body)) for path in paths}
    assert {path: names for path, names in missing.items() if names} == {}


@pytest.mark.parametrize("name", components.__all__)
def test_everything_that_plug_ins_import_has_a_docstring(name):
    [definition] = ast.parse(inspect.getsource(getattr(components, name))).body
    assert ast.get_docstring(definition)


@pytest.mark.parametrize("name", METHODS)
def test_each_method_of_archive_documents_its_arguments_result_and_errors(name):
    docstring = inspect.getdoc(METHODS[name])
    for parameter in list(inspect.signature(METHODS[name]).parameters)[1:]:
        assert f"{parameter}: " in docstring
    assert "\nReturns:\n" in docstring
    first_error = docstring.partition("\nRaises:\n")[2].split(":")[0].strip()
    assert issubclass(getattr(errors, first_error), errors.AipflowError)


@pytest.mark.parametrize("name", sorted(OPERATORS.keys() - {"HomeOperator", "DeliveryOperator"}))
def test_each_operator_documents_its_arguments_and_what_it_pushes(name):
    docstring = ast.get_docstring(OPERATORS[name])
    for method in OPERATORS[name].body:
        if isinstance(method, ast.FunctionDef) and method.name == "__init__":
            for argument in {argument.arg for argument in method.args.kwonlyargs} - {"trigger_rule"}:
                assert f":param {argument}:" in docstring
    assert "XCom" in docstring or "Returns" in docstring
