"""Every exported operator takes templates in its text arguments, and leaves other tasks' text alone."""

import inspect

import pytest

UNTEMPLATED_TYPES = {"bool", "int", "float", "None", "XComArg"}
AIRFLOWS_OWN = {"self", "kwargs", "trigger_rule"}


@pytest.fixture(scope="module")
def operators(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AIRFLOW_HOME", str(tmp_path_factory.mktemp("airflow")))
        from aipflow_provider import operators

    return [getattr(operators, name) for name in operators.__all__]


def own_parameters(operator):
    """Return the parameters that aipflow's classes add to an operator's constructor."""
    parameters = {}
    for base in reversed(operator.__mro__):
        if base.__module__.startswith("aipflow_provider"):
            parameters.update(inspect.signature(base.__init__).parameters)
    return [parameter for name, parameter in parameters.items() if name not in AIRFLOWS_OWN]


def holds_text(parameter):
    types = inspect.formatannotation(parameter.annotation).split(" | ")
    return any(name.rpartition(".")[2] not in UNTEMPLATED_TYPES for name in types)


def test_every_text_argument_is_rendered_once_and_is_never_read_as_a_file(operators):
    for operator in operators:
        parameters = own_parameters(operator)
        templates = {parameter.name: "{{ text }}.sql" for parameter in parameters if holds_text(parameter)}
        required = {parameter.name: 0 for parameter in parameters if parameter.default is parameter.empty}
        task = operator(task_id="task", **{**required, **templates})

        task.render_template_fields({"text": "{{ x }}"})

        assert "home" in templates
        assert not task.template_ext, operator
        for name in templates:
            assert getattr(task, name) == "{{ x }}.sql", (operator, name)
