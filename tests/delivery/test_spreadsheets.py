"""Workbooks and CSV files as people really save them."""

import csv
import subprocess
import sys
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from aipflow.delivery.spreadsheets.delimited import UnreadableCsv, read_rows
from aipflow.delivery.spreadsheets.workbooks import read_workbook
from aipflow.settings.ingest import Limits
from support.builders import DESCRIBED, FILES, bag, drf_sip, folder, workbook
from support.judges import blockers, content_of, exported, need, rules, stored, tree, xpath

SHEETS = {
    "Descriptive_IE": [*DESCRIBED, ["dcterms:created", "1950-04-03"], ["dcterms:extent", "12"]],
    "Descriptive_Files": [["file_path", "md_field", "md_value"], ["master/plans/quay.xml", "dcterms:title", "Quay"]],
    "Administrative_Reps": [["rep_path", "md_field", "md_value"], ["master", "cold_storage_only", "true"]],
}


def replaced(changes):
    """Return a function that replaces these cell values in every sheet."""
    return in_each_sheet(lambda rows: [[changes.get(cell, cell) for cell in row] for row in rows])


def in_each_sheet(change_rows):
    return lambda sheets: {name: change_rows(rows) for name, rows in sheets.items()}


def with_names_in_other_case(sheets):
    changed = {}
    for name, (headings, *rows) in sheets.items():
        changed[f" {name.upper()} "] = [[f"{heading.title()} " for heading in headings], *rows]
    return changed


def with_empty_rows_and_columns(rows):
    spaced = []
    for row in rows:
        spaced.append([None, *row])
        spaced.append([" "])
    return spaced


WAYS = {
    "as it is": dict,
    "names in other case": with_names_in_other_case,
    "a title above": in_each_sheet(lambda rows: [["Our deposit, 2024"], [], *rows]),
    "empty rows and columns": in_each_sheet(with_empty_rows_and_columns),
    "columns reversed": in_each_sheet(lambda rows: [row[::-1] for row in rows]),
    "real types": replaced({"true": True, "1950-04-03": date(1950, 4, 3), "12": 12.0}),
    "capitals and spaces": replaced(
        {"true": "TRUE", "Quay": " Quay\u00a0", "dcterms:title": "DCTERMS:Title ", "master": "master/"}
    ),
    "backslashes": replaced({"master/plans/quay.xml": ".\\master\\plans\\quay.xml"}),
}


def assert_read_cleanly(archive, sip):
    aip = stored(archive, sip)
    files = exported(archive, aip) / "submission/submission-00001/representations/master/metadata/descriptive/files.xml"
    assert [[item.field, item.value] for item in aip.description[:-1]] == SHEETS["Descriptive_IE"][1:]
    assert [item.value for item in aip.administration["master"]] == ["true"]
    assert xpath(files, "//*[@about='data/plans/quay.xml']/dcterms:title/text()") == ["Quay"]
    assert aip.findings == []


@pytest.mark.parametrize("way", WAYS)
def test_however_a_workbook_was_typed_it_says_the_same(archive, tmp_path, way):
    assert_read_cleanly(archive, drf_sip(tmp_path, {"Descriptive_IE": None, **WAYS[way](SHEETS)}))


FORMULAS = replaced({"Quay": '="Qu" & "ay"', "12": "=3*4", "true": "=TRUE()"})(SHEETS)


def test_a_workbook_saved_by_libreoffice_gives_its_formulas_values(archive, tmp_path):
    need("soffice")

    def save_again(path):
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        subprocess.run(
            ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", tmp_path, path], check=True
        )
        (tmp_path / path.name).replace(path)

    assert_read_cleanly(archive, drf_sip(tmp_path, FORMULAS, edit=save_again))


def test_a_formula_with_no_value_or_an_error_is_named(archive, tmp_path):
    result = archive.validate(drf_sip(tmp_path, replaced({"Quay": "=A1", "12": "#REF!"})(SHEETS)))

    assert {("WORKBOOK-FORMULA", "Descriptive_Files!C2"), ("WORKBOOK-FORMULA", "Descriptive_IE!B5")} <= blockers(result)


def test_numbers_times_and_excels_escapes_are_read_as_shown(archive, tmp_path):
    values = [1.1, 7, 0.1 + 0.2, datetime(2020, 4, 3, 9, 30), "a_x000D_\nb_x000B_"]  # noqa: DTZ001

    def pad(path):
        book = openpyxl.load_workbook(path)
        book.active["B4"].number_format = "0.00"
        book.active["B5"].number_format = "000"
        book.save(path)

    rows = [*DESCRIBED, *(["dcterms:extent", value] for value in values)]

    aip = stored(archive, drf_sip(tmp_path, {"Descriptive_IE": rows}, edit=pad))

    extents = [item.value for item in aip.description[2:-1]]
    assert extents == ["1.10", "007", "0.3", "2020-04-03T09:30:00", "a\r\nb\\x0b"]


MOMENT = datetime(1950, 4, 3, 9, 30, 15, 250_000)  # noqa: DTZ001
# A cell's value, its number format, and the text that is read from it.
SHOWN = [
    (MOMENT, "yyyy", "1950"),
    (MOMENT, "mmm-yy", "1950-04"),
    (MOMENT, '[$-809]mmmm\\ yyyy" (dated)";@', "1950-04"),
    (MOMENT, "d-mmm", "--04-03"),
    (MOMENT, "dddd, d mmmm yyyy", "1950-04-03"),
    (MOMENT, "m/d/yy h:mm", "1950-04-03T09:30"),
    (MOMENT, "yyyy-mm-dd hh:mm:ss", "1950-04-03T09:30:15"),
    (MOMENT, "dddd", "Monday"),
    (MOMENT, "h:mm AM/PM", "09:30"),
    (time(9, 30), "h:mm", "09:30"),
    (time(0, 3, 25, 500_000), "mm:ss.0", "03:25.5"),
    (timedelta(hours=26, minutes=5), "[h]:mm:ss", "26:05:00"),
    (3.14159, "0.00", "3.14"),
    (2.5, "0", "3"),
    (-1234.5, "#,##0.00_);(#,##0.00)", "-1234.50"),
    (1.5, "0.0##", "1.5"),
    (0.256, "0%", "26%"),
    (42, '"MS "0000', "MS 0042"),
    (12345678, "00000-0000", "01234-5678"),
    (12.5, "#,##0.00\\ [$€-407]", "12.50 €"),
    (1_500_000, '0.0,," m"', "1.5 m"),
    (1.25, "# ?/?", "1 1/4"),
    (123456, "0.00E+00", "1.23E+05"),
    (0.00001, "General", "0.00001"),
    (1950.0, "@", "1950"),
    (9780123456789, "General", "9780123456789"),
    (999_999_999_999_999, "0", "999999999999999"),
    (31234567890123456789, "0", "3.12345678901235E+19"),
]


def test_a_cell_gains_no_digits_or_days_and_a_number_too_long_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row, (value, number_format, _) in enumerate(SHOWN, 1):
        book.active.cell(row, 1, value).number_format = number_format
    book.save(tmp_path / "cells.xlsx")

    sheets, findings = read_workbook(tmp_path / "cells.xlsx", "cells.xlsx", Limits())

    assert [row.cells[1] for row in sheets["Sheet"]] == [text for _, _, text in SHOWN]
    assert [(finding.rule, finding.location) for finding in findings] == [("WORKBOOK-NUMBER", f"Sheet!A{len(SHOWN)}")]


CSV = 'filename,dc.title,dc.subject,dc.subject\n.,"Café, the",,\nminutes.txt,Minutes,quays,repairs\nplans,Plans,,\n'
DESCRIPTIONS = {"data/minutes.txt": ["Minutes", "quays", "repairs"], "data/plans": ["Plans"]}
OTHER_HEADINGS = CSV.replace("filename", " File Name").replace("dc.title", "Title").replace("dc.", "dcterms:")
ARCHIVEMATICA_PATHS = CSV.replace("\n.", "\nobjects/").replace("\nm", "\nobjects/m").replace("\np", "\nobjects\\p")
SAVED = {
    "UTF-8": CSV.encode(),
    "a BOM and CRLF": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "cp1252": CSV.encode("cp1252"),
    "UTF-16 with tabs": CSV.replace(",", "\t").replace("\t ", ", ").encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "semicolons": f"sep=;\n{CSV}".replace(",", ";").replace("; ", ", ").encode(),
    "a title above, empty rows": f"Our deposit,,,\n\n{CSV},,,\n".encode(),
    "other headings": OTHER_HEADINGS.encode(),
    "Archivematica's paths": ARCHIVEMATICA_PATHS.encode(),
}


def described(archive, aip):
    """Return the values that the stored AIP gives for each file or folder."""
    representation = exported(archive, aip) / "submission/submission-00001/representations/rep-001"
    files = representation / "metadata/descriptive/files.xml"
    return {record.get("about"): [item.text for item in record] for record in xpath(files, "/*/*")}


@pytest.mark.parametrize("way", SAVED)
def test_however_a_metadata_csv_was_saved_it_says_the_same(archive, tmp_path, way):
    aip = stored(archive, folder(tmp_path / "box", {**FILES, "metadata.csv": SAVED[way]}))

    assert aip.title == "Café, the"
    assert described(archive, aip) == DESCRIPTIONS
    assert content_of(aip).keys() == FILES.keys()
    assert rules(aip) == ({"METADATA-ENCODING"} if way == "cp1252" else set())


def test_archivematicas_layout_in_a_bag(archive, tmp_path):
    files = {"objects/a.txt": "a", "metadata/metadata.csv": "filename,dc.title,local note\nobjects/a.txt,A,x\n"}
    delivery = bag(tmp_path / "transfer", files)

    aip = stored(archive, delivery)

    assert aip.title == "transfer"
    assert described(archive, aip) == {"data/objects/a.txt": ["A"]}
    assert [(finding.rule, finding.location) for finding in aip.findings] == [
        ("METADATA-COLUMN", "metadata/metadata.csv!C1")
    ]
    assert tree(exported(archive, aip, "original")) == tree(delivery)


def test_an_ambiguous_date_in_a_metadata_workbook_is_never_guessed(archive, tmp_path):
    rows = [["Filename", "dc.date"], ["minutes.txt", "03/04/2020"], ["quay.xml", date(2020, 4, 3)]]
    box = folder(tmp_path / "box")
    workbook(box / "metadata.xlsx", {"Sheet1": rows})

    aip = stored(archive, box)

    assert described(archive, aip) == {"data/minutes.txt": ["03/04/2020"], "data/plans/quay.xml": ["2020-04-03"]}
    assert [(finding.rule, finding.location) for finding in aip.findings] == [("METADATA-DATE", "Sheet1!B2")]


@pytest.mark.parametrize(
    ("row", "rule", "location"),
    [
        ("gone.txt,Gone", "METADATA-REFERENCE", "metadata.csv!A2"),
        (",Of what?", "METADATA-REFERENCE", "metadata.csv!A2"),
        ("minutes.txt,One, two", "METADATA-FILE", "metadata.csv!C2"),
        ('minutes.txt,"Open\nplans,Plans', "METADATA-FILE", "metadata.csv:2"),
    ],
)
def test_a_row_whose_meaning_is_in_doubt_blocks(archive, tmp_path, row, rule, location):
    delivery = folder(tmp_path / "box", {**FILES, "metadata.csv": f"filename,dc.title\n{row}\n"})

    assert blockers(archive.ingest(delivery)) == {(rule, location)}


def test_a_metadata_csv_of_some_other_kind_is_content(archive, tmp_path):
    aip = stored(archive, folder(tmp_path / "box", {"metadata.csv": "station,depth\n1,4\n"}))

    assert list(content_of(aip)) == ["metadata.csv"]
    assert rules(aip) == {"METADATA-FILE"}


def test_one_stray_byte_does_not_garble_the_rest_of_a_csv(archive, tmp_path):
    text = "filename,dc.title,dc.creator\n.,Café Müller,".encode() + b"Ren\xe9\n"

    aip = stored(archive, folder(tmp_path / "box", {"a.txt": "a", "metadata.csv": text}))

    assert [item.value for item in aip.description[:2]] == ["Café Müller", "René"]
    assert "METADATA-ENCODING" in rules(aip)


@pytest.fixture
def small_csv_limit():
    """The process's own limit, as other code in an Airflow worker may have set it."""
    before = csv.field_size_limit(100)
    yield 100
    csv.field_size_limit(before)


def test_a_csv_field_of_some_megabytes_is_read_without_changing_the_limit_of_the_process(small_csv_limit):
    transcript = 'He said "no", twice.\n' * 200_000
    quoted = transcript.replace('"', '""')

    rows = read_rows(f'filename,dc.description\na.txt,"{quoted}"\nb.txt,Short\n', ",")

    assert [row.cells for row in rows[1:]] == [{1: "a.txt", 2: transcript}, {1: "b.txt", 2: "Short"}]
    assert csv.field_size_limit() == small_csv_limit
    with pytest.raises(csv.Error, match="field limit"):
        next(csv.reader(["x" * (small_csv_limit + 1)]))


def test_importing_the_csv_reader_leaves_the_csv_module_as_it_was():
    program = """
import csv, sys
before = csv.field_size_limit(), sys.modules["_csv"], csv.list_dialects()
import aipflow.delivery.spreadsheets.delimited
assert (csv.field_size_limit(), sys.modules["_csv"], csv.list_dialects()) == before
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_csv_field_past_our_own_limit_is_reported_with_its_line():
    with pytest.raises(UnreadableCsv, match="field limit") as raised:
        read_rows(f"filename,dc.description\na.txt,{'x' * 9 * 2**20}\n", ",")

    assert raised.value.line == 2
