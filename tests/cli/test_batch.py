import json
import shutil
from pathlib import Path

import pytest

from mcwv.codec import api
from tests.sequences.support import write_noise

FAST = ("--anchoring", "none", "--regions", "off")


@pytest.fixture
def encode(mcwv):
    """Encode into ./out, and return the status and each input's line of JSON."""
    for name in "a.y4m", "b.y4m":
        write_noise(name)

    def encode(*arguments):
        outcome = mcwv("encode", *arguments, "--output-dir", "out", "--json", *FAST)
        return outcome.status, [json.loads(line) for line in outcome.stdout.splitlines()]

    return encode


def statuses(records):
    return [record["status"] for record in records]


def test_bad_files_are_reported_and_the_rest_go_on(encode):
    Path("cut.y4m").write_bytes(Path("a.y4m").read_bytes()[:-1])
    Path("sizeless.yuv").write_bytes(bytes(100))
    status, records = encode("a.y4m", "missing.y4m", "sizeless.yuv", "cut.y4m", "b.y4m")
    assert (status, statuses(records)) == (1, ["done", "failed", "failed", "damaged", "done"])
    assert "No such file" in records[1]["error"] and "2 whole frames" in records[3]["messages"][0]
    assert records[0]["bytes"] == Path("out/a.mcwv").stat().st_size
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.mcwv", "b.mcwv", "cut.mcwv"]
    assert encode("cut.y4m", "b.y4m", "-y")[0] == 3


def test_a_second_run_skips_what_is_finished_unless_told_to_overwrite(encode):
    encode("a.y4m")
    Path("out/a.mcwv").write_bytes(b"finished")
    status, records = encode("a.y4m", "b.y4m")
    assert (status, statuses(records)) == (0, ["skipped", "done"])
    assert Path("out/a.mcwv").read_bytes() == b"finished"
    assert statuses(encode("a.y4m", "-y")[1]) == ["done"]


@pytest.mark.parametrize("overwrite", [[], ["-y"]])
def test_two_inputs_never_write_the_same_output(encode, overwrite):
    Path("other").mkdir()
    write_noise("other/a.y4m", frames=1)
    status, records = encode("a.y4m", "other/a.y4m", *overwrite)
    assert (status, statuses(records)) == (1, ["done", "failed"])
    assert records[0]["bytes"] == Path("out/a.mcwv").stat().st_size


def test_no_output_replaces_a_later_input(encode):
    Path("out").mkdir()
    shutil.copy("b.y4m", "out/a.mcwv")
    assert statuses(encode("a.y4m", "out/a.mcwv", "-y")[1]) == ["failed", "failed"]
    assert Path("out/a.mcwv").read_bytes() == Path("b.y4m").read_bytes()


def test_decoding_names_outputs_by_their_type(mcwv, encode):
    encode("a.y4m", "b.y4m")
    assert mcwv("decode", "out/a.mcwv", "out/b.mcwv", "--output-dir=d", "--format=yuv").status == 0
    assert sorted(path.name for path in Path("d").iterdir()) == ["a.yuv", "b.yuv"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["a.y4m"],
        ["a.y4m", "b.y4m", "-o", "x"],
        ["a.y4m", "-o", "x", "--output-dir", "out"],
        ["-", "--output-dir", "out"],
        ["a.y4m", "-o", "-", "--json"],
    ],
)
def test_outputs_that_make_no_sense_are_bad_usage(mcwv, arguments):
    assert mcwv("encode", *arguments).status == 2
    assert not list(Path().iterdir())


def test_two_names_of_one_output_are_told_apart(encode):
    Path("out").mkdir()
    Path("out/b.mcwv").symlink_to("a.mcwv")
    assert statuses(encode("a.y4m", "b.y4m", "-y")[1]) == ["done", "failed"]


def test_numbered_images_take_their_folders_name(encode):
    for folder in "shot.1", "shot.2":
        write_noise(f"{folder}/f%02d.png")
    assert encode("shot.1/", "shot.2/f%02d.png")[0] == 0
    assert sorted(path.name for path in Path("out").iterdir()) == ["shot.1.mcwv", "shot.2.mcwv"]


def test_neither_a_fault_in_mcwv_nor_an_impossible_name_ends_the_batch(encode, monkeypatch):
    def faulty(video, output, *arguments, real=api.encode, **options):
        return {}[0] if output.endswith("a.mcwv") else real(video, output, *arguments, **options)

    monkeypatch.setattr("mcwv.encode", faulty)
    status, records = encode("a.y4m", "x" * 300, "b.y4m")
    assert (status, statuses(records)) == (1, ["failed", "failed", "done"])
    assert "a fault in mcwv (KeyError" in records[0]["error"]
