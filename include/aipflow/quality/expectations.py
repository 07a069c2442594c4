"""Two expectations that Great Expectations lacks. Importing this registers them for every suite."""

from typing import Any

import pandas as pd
from great_expectations.execution_engine import PandasExecutionEngine
from great_expectations.expectations.expectation import ColumnMapExpectation
from great_expectations.expectations.metrics import ColumnMapMetricProvider, column_condition_partial

from aipflow.quality.iso8601 import is_iso8601


class ColumnValuesIso8601(ColumnMapMetricProvider):
    condition_metric_name = "column_values.iso8601"
    condition_value_keys = ("also",)

    @column_condition_partial(engine=PandasExecutionEngine)
    def _pandas(cls, column: "pd.Series[str]", also: list[str], **kwargs: Any) -> "pd.Series[bool]":  # noqa: N805
        return column.map(lambda text: text in also or is_iso8601(text)).astype(bool)


class ExpectColumnValuesToBeIso8601(ColumnMapExpectation):
    """Each value is an ISO 8601 date, or one of the words in `also`."""

    also: list[str] = []  # noqa: RUF012
    map_metric = "column_values.iso8601"
    success_keys = ("mostly", "also")


class ColumnValuesInVocabulary(ColumnMapMetricProvider):
    condition_metric_name = "column_values.in_vocabulary"
    condition_value_keys = ("value_set",)

    @column_condition_partial(engine=PandasExecutionEngine)
    def _pandas(cls, column: "pd.Series[str]", value_set: list[str], **kwargs: Any) -> "pd.Series[bool]":  # noqa: N805
        return column.map(str.casefold).isin({term.casefold() for term in value_set})


class ExpectColumnValuesToBeInVocabulary(ColumnMapExpectation):
    """Each value is in `value_set`, whatever its capitals."""

    value_set: list[str]
    map_metric = "column_values.in_vocabulary"
    success_keys = ("mostly", "value_set")
