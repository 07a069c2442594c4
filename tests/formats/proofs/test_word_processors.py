"""WordPerfect, Works and Word for Macintosh become ODT with all they showed, and less is never verified."""

import re
import shutil
import zipfile
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache

import pypdfium2
import pytest
from lxml import etree

from aipflow.formats.converters.office.documents.word_processors.equations import as_mathml
from aipflow.formats.programs import libreoffice
from aipflow.model.format import Format
from support import word_processor_files as files
from support.judges import need
from support.specimens import failures, migrated, new_forms, stored_files
from support.trials import converted
from support.workbook_files import compound_file

SOURCES = {
    "4.wp4": files.MINUTES_4,
    "5.wp5": files.MINUTES_5,
    "6.wpd": files.MINUTES_6,
    "mac.wpd": files.MINUTES_MAC,
    "works.wps": compound_file("MN0", files.MINUTES_WORKS),
    "works5.wps": compound_file("CONTENTS", files.works_5("Item 4 was agreed in the café.", "Harbour Board")),
    "word.mcw": files.MINUTES_MAC_WORD,
}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def to_odt(folder, name, data):
    need("soffice")
    rule_keys = {"filter": "MS_Works"} if name.endswith(".wps") else {}
    return converted(folder, name, data, "odt", "libreoffice", **rule_keys)


def part(trial, name="content.xml"):
    with zipfile.ZipFile(trial.output) as package:
        return package.read(name).decode()


def words(trial, name="content.xml"):
    return re.sub("<[^>]*>", "", part(trial, name))


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Give a function that converts a file in SOURCES, once for all tests."""

    @cache
    def convert(name):
        return to_odt(tmp_path_factory.mktemp("minutes"), name, SOURCES[name])

    return convert


@pytest.fixture
def minutes(originals, tmp_path):
    """Give a function that returns the trial of a file in SOURCES, with an output that the test may change."""

    def copy_of(name):
        trial = originals(name)
        return replace(trial, output=shutil.copyfile(trial.output, tmp_path / "file.odt"))

    return copy_of


@pytest.mark.parametrize("name", ["5.wp5", *map(slow, sorted(SOURCES.keys() - {"5.wp5"}))])
@pytest.mark.slow
def test_minutes_are_verified_and_fail_with_another_word(minutes, name):
    trial = minutes(name)
    assert trial.proof().grade == "verified"
    assert trial.proof().remarks == []
    assert "café" in words(trial)

    trial.spoil(b"agreed", b"argued", "content.xml")
    assert trial.proof().grade == "failed"


@pytest.mark.parametrize("name", ["5.wp5", slow("4.wp4"), slow("6.wpd")])
def test_a_comment_stays_a_comment_and_its_loss_is_named(minutes, name):
    trial = minutes(name)
    assert re.search("<office:annotation.*The minister objected.*</office:annotation>", part(trial))

    trial.spoil(b"The minister objected.", b"", "content.xml")
    assert trial.proof().grade == "altered"
    assert "comment" in trial.proof().losses[0]


@pytest.mark.parametrize("name", ["5.wp5", slow("6.wpd")])
def test_a_text_box_and_its_caption_are_kept_and_their_loss_is_named(minutes, name):
    trial = minutes(name)
    assert "Tides are high in March." in words(trial)
    assert "A warning" in words(trial)

    trial.spoil(b"A warning", b"", "content.xml")
    assert trial.proof().grade == "altered"


@pytest.mark.parametrize("data", [files.THESIS_6, slow(files.THESIS_5)], ids=["6", "5"])
@pytest.mark.slow
def test_an_equation_is_kept_and_a_plain_export_has_each_loss_named(tmp_path, data):
    trial = to_odt(tmp_path, "a.wpd", data)
    proof = trial.proof()
    assert re.search("<mfrac><msqrt>.*<msup>", part(trial, "Equation 1/content.xml"))
    assert proof.grade == "unconfirmed"
    assert proof.figures["equations"] == "1"
    assert "Depth" in words(trial)

    libreoffice.export(trial.source, "WordPerfect", "odt", trial.output)
    proof = trial.proof()
    assert proof.grade == "altered"

    losses = " ".join(proof.losses)
    assert "equation" in losses
    assert "captions" in losses
    assert "metadata" in losses


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("5.wp5", ["Board minutes", "Ann Clerk"]),
        slow("4.wp4", ["<meta:initial-creator>Ann Clerk<", "B. Typist", "March 2, 1987"]),
        slow("6.wpd", ["<dc:title>Board minutes<", "creator>Ann Clerk<", '"client">The port<', "1998-03-02T09:30"]),
        slow("word.mcw", ["<dc:title>Board minutes<", "<meta:initial-creator>Ann Clerk<", ">quay<"]),
    ],
)
def test_the_summary_becomes_the_metadata(minutes, name, kept):
    trial = minutes(name)
    assert [text for text in kept if text not in part(trial, "meta.xml")] == []

    trial.spoil(b"Ann Clerk", b"", "meta.xml")
    assert trial.proof().grade == "altered"


@pytest.mark.parametrize("name", ["5.wp5", slow("4.wp4"), slow("6.wpd"), slow("works.wps")])
def test_notes_and_headers_are_kept_and_their_loss_is_seen(minutes, name):
    trial = minutes(name)
    assert re.search("Harbour Board, page.*<text:page-number", part(trial, "styles.xml"))

    trial.spoil(b"Harbour Board", b"", "styles.xml")
    assert trial.proof().grade != "verified"

    trial = minutes(name)
    trial.spoil(b"On the quay.", b"", "content.xml")
    assert trial.proof().grade == "failed"


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("5.wp5", ["Kadıköy", "See page 17."]),
        slow("4.wp4", ["vice-chair"]),
        slow("6.wpd", ["2 March 1998", "7. Item 4 was agreed"]),
    ],
)
def test_letters_references_and_numbers_stay_as_they_were_shown(minutes, name, shown):
    text = words(minutes(name))

    assert [piece for piece in shown if piece not in text] == []
    assert not re.search(r"\d{17}", text)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.wp5", files.wordperfect_5(b"Dated " + files.function_5(0xD8, 0, b"3 1, 4\0") + b".\n")),
        ("a.wps", compound_file("MN0", files.works_4(b"Dated \x03.\r\n"))),
        ("a.mcw", files.mac_word_5(b"Dated \x1d.\r")),
    ],
    ids=["WordPerfect", "Works", "Word"],
)
def test_a_date_code_never_shows_the_day_of_the_migration(tmp_path, name, data):
    trial = to_odt(tmp_path, name, data)

    assert "<text:date" not in part(trial)
    assert f"{datetime.now(UTC):%y}" not in words(trial)
    assert trial.proof().grade == "altered"


@pytest.mark.slow
def test_wordperfect_in_a_compound_file_keeps_as_much(tmp_path):
    need("soffice")
    data = compound_file("PerfectOffice_MAIN", files.MINUTES_6)
    trial = converted(tmp_path, "a.wpd", data, "odt", "libreoffice", filter="WordPerfect")
    trial = replace(trial, file_format=Format("fmt/892"))

    assert trial.proof().grade == "verified"


@pytest.mark.slow
def test_real_files_migrate_by_the_default_policy(archive, tmp_path, corpora, unpacked):
    need("soffice")
    legacy = unpacked("legacy.tar.xz")
    names = ("TOPOPREC.WPD", "ShortLastBlock.wps")
    sources = {name: next(legacy.rglob(name)).read_bytes() for name in names}
    aip = stored_files(archive, tmp_path, {**sources, "other.bin": compound_file("Notes", b"Not Works")})

    assert failures(migrated(archive, aip)) == {}
    assert {name.rpartition("/")[2] for name in new_forms(archive, aip)} == {"TOPOPREC.odt", "ShortLastBlock.odt"}


@pytest.mark.slow
def test_drawings_that_are_drawn_anew_are_not_confirmed_and_a_large_picture_is_kept(tmp_path, unpacked):
    legacy = unpacked("legacy.tar.xz")
    thesis = to_odt(tmp_path, "a.wpd", next(legacy.rglob("TOPOPREC.WPD")).read_bytes()).proof()
    works = to_odt(tmp_path, "a.wps", next(legacy.rglob("ShortLastBlock.wps")).read_bytes()).proof()

    assert thesis.problems == []
    assert thesis.figures["equations"] == "6"
    assert not thesis.is_confirmed
    assert not any("equation" in loss or "caption" in loss for loss in thesis.losses)
    assert works.grade == "verified"
    assert works.figures["pictures"] == "1"


@pytest.mark.parametrize(
    ("notation", "outline"),
    [
        ("a + b OVER c", "a+<mfrac>bc</mfrac>"),
        ("x_i^2", "<msubsup>xi2</msubsup>"),
        ("sum from {i=1} to n x", "<munderover>∑i=1n</munderover>x"),
        ("nroot 3 {GAMMA gamma}", "<mroot>Γγ3</mroot>"),
        ("x bar <= overline y", "<mover>x¯</mover>≤<mover>y¯</mover>"),
        ("left [ stack {a # b} right ]", "[<mtable><mtr>a</mtr><mtr>b</mtr></mtable>]"),
        ("int from x_i to 2 y", "<munderover>∫<msub>xi</msub>2</munderover>y"),
        ("{a over", "<mtext>{a over</mtext>"),
        ("{" * 5000, f"<mtext>{'{' * 5000}</mtext>"),
    ],
    ids=lambda text: text[:20],
)
def test_an_equation_is_translated_or_else_shown_as_it_was_written(notation, outline):
    translation, _, annotation = as_mathml(notation)[0]
    markup = etree.tostring(translation, encoding="unicode")

    assert re.sub(r"</?(mrow|mi|mo|mn|mtd)\b[^>]*>| \w+=\"[^\"]*\"", "", markup) == outline
    assert annotation.text == notation


@pytest.mark.slow
def test_libreoffice_draws_all_of_an_equation_whose_operators_lack_operands(tmp_path):
    notation = b"{7 y*} over {8 +} = left ( 9 hat right . sum"
    trial = to_odt(tmp_path, "a.wp5", files.wordperfect_5(files.equation_5(notation)))
    pdf = libreoffice.export(trial.output, "writer8", "pdf", tmp_path / "a.pdf")
    with closing(pypdfium2.PdfDocument(pdf)) as document:
        text = document[0].get_textpage().get_text_range()

    if "7" not in text:
        pytest.skip("LibreOffice lacks its Math")

    assert set("89=") <= set(text)
    assert "¿" not in text
