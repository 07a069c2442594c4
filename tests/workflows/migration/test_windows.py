"""The windows for migration, and the expected end that follows from them."""

from datetime import datetime

import pytest

from aipflow.errors import BadSettings
from aipflow.model.windows import Windows
from aipflow.settings import Settings
from aipflow.settings.migration import MigrationSettings
from aipflow.workflows.migration.campaign.forecast import expected_end
from aipflow.workflows.migration.campaign.ledger import Period, Progress, Work
from aipflow.workflows.migration.campaign.periods import budget_of
from support.campaigns import with_limits


def utc(text):
    return datetime.fromisoformat(f"2030-{text}Z")


# 5 January 2030 is a Saturday. London's clocks go forward on 31 March at 01:00 UTC, and back on 27 October.
@pytest.mark.parametrize(
    ("windows", "zone", "inside", "outside"),
    [
        (["Sat 20:00-Mon 05:00"], "UTC", ["01-05T20:00", "01-07T04:59"], ["01-05T19:59", "01-07T05:00"]),
        (["22:00-06:00"], "UTC", ["01-08T22:00", "01-09T05:59"], ["01-09T06:00", "01-09T21:59"]),
        (["Mon-Fri 22:00-06:00"], "UTC", ["01-05T05:00", "01-07T23:00"], ["01-05T23:00", "01-07T05:00"]),
        (["sat,Sunday 8:00 - 24:00"], "UTC", ["01-05T08:00", "01-06T23:59"], ["01-06T00:00", "01-07T00:00"]),
        (["Sat 20:00-Sat 05:00"], "UTC", ["01-09T12:00", "01-05T04:00"], ["01-05T12:00"]),
        (["Tue 01:00-02:00", "12:00-13:00"], "UTC", ["01-08T01:30", "01-09T12:30"], ["01-09T01:30"]),
        (["Sat 20:00-Mon 05:00"], "Australia/Sydney", ["01-05T09:00", "07-06T10:00"], ["07-06T09:00", "01-06T18:00"]),
        (["Sat 20:00-Mon 05:00"], "Europe/London", ["03-30T20:00", "04-01T03:59"], ["03-30T19:30", "04-01T04:00"]),
        (["00:30-01:30"], "Europe/London", ["03-31T00:59", "10-27T00:29"], ["03-31T01:00", "10-27T01:15"]),
        (["01:30-03:00"], "Europe/London", ["03-31T01:00", "10-27T02:59"], ["03-31T00:59", "03-31T02:00"]),
    ],
)
def test_a_window_follows_the_clocks_of_its_time_zone(windows, zone, inside, outside):
    parsed = Windows(windows, zone)

    assert [moment for moment in inside + outside if parsed.is_open(utc(moment))] == inside


def test_a_window_that_the_clocks_skip_next_opens_a_week_later():
    windows = Windows(["Sun 01:10-01:50"], "Europe/London")

    assert windows.next_open(utc("03-30T12:00")) == utc("04-07T00:10")
    assert windows.last_start(utc("04-06T12:00")) == utc("03-24T01:10")


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"windows": ["weekends"]}, '"weekends" is not a window such as'),
        ({"windows": ["Sat 20:00-Mon 05:00 Europe/London"]}, "the setting `timezone`"),
        ({"windows": ["Sam 20:00-Mon 05:00"]}, '"sam", which is not a day'),
        ({"windows": ["20:00-25:00"]}, "25:00, which is not a time"),
        ({"windows": ["20:60-22:00"]}, "20:60, which is not a time"),
        ({"windows": ["20:00-20:00"]}, "ends when it starts"),
        ({"windows": ["20:00-Mon 05:00"]}, "must start on one day"),
        ({"windows": "20:00-22:00"}, "migration.windows"),
        ({"timezone": "Europe/Atlantis"}, '"Europe/Atlantis" is not a time zone'),
        ({"timezone": "Europe"}, "is not a time zone"),
        ({"max_aips": -1}, "migration.max_aips"),
    ],
)
def test_a_mistake_in_the_limits_is_named(tmp_path, settings, complaint):
    with pytest.raises(BadSettings, match=complaint):
        with_limits(tmp_path, **settings)


@pytest.mark.parametrize(
    ("limits", "end"),
    [
        ({}, "01-04T22:00"),
        ({"windows": ("Sat 20:00-Mon 05:00",)}, "01-06T06:00"),
        ({"windows": ("22:00-02:00",)}, "01-07T00:00"),
        ({"windows": ("22:00-02:00", "23:00-01:00")}, "01-07T00:00"),
        ({"max_aips": 4}, "01-06T04:00"),  # four now, and four more at each nightly watch
        ({"max_bytes": 4500}, "01-06T04:00"),
        ({"windows": ("Sat 20:00-Mon 05:00",), "max_aips": 6}, "01-13T00:00"),
    ],
)
def test_the_expected_end_allows_for_the_windows_and_the_budget(limits, end):
    settings = Settings(migration=MigrationSettings(**limits))
    one_an_hour = Progress(done=Work(aips=2, bytes=2000), seconds=7200)
    period = Period(budget=budget_of(settings))
    friday_noon = utc("01-04T12:00")

    assert expected_end(settings, one_an_hour, period, 10, friday_noon) == utc(end)
    assert expected_end(settings, Progress(), period, 10, friday_noon) is None
