"""Real converters on real files, and faulty converters that must be caught."""

import shutil
import subprocess

import pytest

from support.judges import assert_valid_eark, exported, need, stored, xpath
from support.specimens import (
    PROFILE,
    add_rule,
    failures,
    grades,
    migrated,
    new_forms,
    picture,
    python,
    recording,
    stored_files,
)

PDFS = "fmt/17 fmt/18 fmt/19 fmt/20 fmt/276"


@pytest.mark.slow
def test_the_legacy_corpus_migrates_and_its_traps_are_never_a_success(archive, tmp_path, corpora):
    need("soffice")
    need("gs")
    box = shutil.copytree(corpora / "formats", tmp_path / "box", ignore=shutil.ignore_patterns("*.mov"))
    aip = stored(archive, box)
    add_rule(archive, "x-fmt/191 x-fmt/148", "odt", "libreoffice")
    add_rule(archive, PDFS, "pdfa", "ghostscript")
    reasons = failures(migrated(archive, aip))

    assert reasons.keys() == {
        "testAmiPro30.sam",
        "testIBMDisplayWrite40.doc",
        "encryption_openpassword.pdf",
        "fileAttachment.pdf",
    }
    assert "attachment" in reasons["fileAttachment.pdf"]

    graded = {path.rpartition("/")[2]: grade for path, grade in grades(archive, aip).items()}
    assert graded["DEST.ods"] == "altered"
    assert graded.keys() == {
        "DEST.ods",
        "testWordPerfect_51_52.odt",
        "testWordPerfect_6_61.odt",
        "NEWSSLID.odt",
        "lorem-ipsum.odt",
        "KSBASE.WK1.ods",
        "KSBASE.WQ2.ods",
        "ecdl paris.odp",
        "text_only_fontsNotEmbedded.pdf",
    }

    package = exported(archive, aip)
    assert_valid_eark(package)

    premis = package / "representations/rep-001.1/metadata/preservation/premis.xml"
    notes = xpath(premis, "//p:eventOutcomeDetailNote/text()")
    assert "import filter: WordPerfect" in notes


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("pass", None),
        ("del frames[1]", "2 frames, and the output 1"),
        ("frames[1].putpixel((3, 3), (1, 2, 3, 4))", "frame 2 differs in 1 of 384 pixels"),
        ("kept['icc_profile'] = None", "lost its colour profile"),
        ("kept['dpi'] = (72, 72)", "resolution"),
        ("frames = [frame.convert('RGB') for frame in frames]", "lost its alpha"),
        ("frames = [frame.convert('LA') for frame in frames]", "8 bits a pixel"),
        ("kept['format'] = 'PNG'", "identified as"),
        ("sys.exit()", "no output"),
    ],
)
def test_a_faulty_image_converter_is_caught(archive, tmp_path, fault, reason):
    aip = stored_files(
        archive, tmp_path, {"a.png": picture("PNG", "RGBA", frames=2, icc_profile=PROFILE, dpi=(300, 300))}
    )
    code = f"""from PIL import Image, ImageSequence
image = Image.open(source)
kept = {{name: image.info[name] for name in ("icc_profile", "dpi")}}
frames = [frame.copy() for frame in ImageSequence.Iterator(image)]
{fault}
frames[0].save(output, save_all=True, append_images=frames[1:], **kept)"""
    add_rule(archive, aip.files[0].puid, "tiff", "command", command=python(code))
    result = migrated(archive, aip)

    if reason:
        assert result.converted == 0, result.findings
        assert reason in failures(result)["a.png"], result.findings
    else:
        assert result.converted == 1, result.findings


def test_every_frame_is_kept_and_16_bit_colour_is_not_flattened(archive, tmp_path):
    need("ffmpeg")
    deep = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", "testsrc=s=16x16", "-frames", "1", "-pix_fmt", "rgb48be"]
    subprocess.run([*deep, tmp_path / "deep.png"], check=True)
    files = {"deep.png": (tmp_path / "deep.png").read_bytes(), "moving.gif": picture("GIF", frames=3)}
    aip = stored_files(archive, tmp_path, files)
    add_rule(archive, " ".join(file.puid for file in aip.files), "tiff", "pillow")

    assert "16 bits" in failures(migrated(archive, aip))["deep.png"]
    assert list(new_forms(archive, aip)) == ["rep-001.1/data/moving.tif"]


@pytest.mark.slow
def test_old_sound_and_video_become_flac_and_ffv1(archive, tmp_path):
    files = {name: recording(tmp_path / name) for name in ("a.au", "b.wma", "c.voc")}
    film_options = {
        "d.wmv": ["-c:v", "wmv2"],
        "e.flv": [],
        "f.avi": ["-c:v", "mjpeg"],
        "g.mov": ["-c:v", "png", "-timecode", "00:00:01:00"],
    }
    for name, options in film_options.items():
        files[name] = recording(tmp_path / name, *options, video=True)
    aip = stored_files(archive, tmp_path, files)
    add_rule(archive, "fmt/5 x-fmt/384", "mkv", "ffmpeg")

    assert migrated(archive, aip).pending == 2  # the default rule for video needs approval
    assert failures(migrated(archive, aip, approve=True)) == {}
    assert sorted(file.puid for file in new_forms(archive, aip).values()) == ["fmt/279"] * 3 + ["fmt/569"] * 4


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (["-ac", "1"], "1 channels"),
        (["-an"], "1 audio streams, and the output 0"),
        (["-af", "volume=0.99"], "other samples"),
        (["-vf", "select=not(eq(n\\,2))", "-fps_mode", "passthrough"], "has 4 frames"),
        (["-vf", "drawbox=3:3:1:1:white:enable=eq(n\\,1)"], "differs in 1 frames"),
        (["-c:v", "mpeg4"], "stream 0 differs"),
    ],
)
def test_a_faulty_video_converter_is_caught(archive, tmp_path, fault, reason):
    aip = stored_files(archive, tmp_path, {"a.avi": recording(tmp_path / "a.avi", "-c:a", "pcm_s16le", video=True)})
    command = ["ffmpeg", "-i", "{source}", "-c:v", "ffv1", "-c:a", "flac", *fault, "{output}"]
    add_rule(archive, "fmt/5", "mkv", "command", command=command)

    assert reason in failures(migrated(archive, aip))["a.avi"]
