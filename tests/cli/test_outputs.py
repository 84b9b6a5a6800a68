"""No output costs the user a file, and each says what it is a report of."""

import hashlib
import json
import os
import sys
from importlib import metadata
from pathlib import Path

import pytest
from llvmlite import binding

from irverify.cli import entry

RUN = "sum.c --mcu avr-8mhz --check overflow"
GENERATE = "generate --tf 1/1,-0.5 --format 4,12 --form df1 --range -1..1 -o"
EXPLORE = "explore --tf 1/1,-0.5 --range -1:1 --mcu avr-8mhz -o"
FLAGS = ("--html", "--sarif", "--junit", "--emit-test", "--emit-proof", "--write-baseline")


@pytest.mark.parametrize("command", [*(f"{RUN} {flag}" for flag in FLAGS), GENERATE, EXPLORE])
@pytest.mark.parametrize(
    ("name", "text"),
    [("gains.def", "1, 2,"), ("start.S", ".text"), ("a.ino", "void loop() {}"), ("a.html", "<!DOCTYPE html><html>")],
)
def test_a_file_of_the_users_is_not_replaced(capsys, command, name, text):
    Path(name).write_text(text)
    assert entry.run([*command.split(), name]) == 2
    assert "--force" in capsys.readouterr().err
    assert Path(name).read_text() == text


@pytest.mark.parametrize("command", [*(f"{RUN} {flag}" for flag in FLAGS), GENERATE, EXPLORE])
def test_an_option_is_not_taken_for_a_files_name(capsys, command):
    assert entry.run([*command.split(), "--json"]) == 2
    assert "looks like an option" in capsys.readouterr().err
    assert not Path("--json").exists()


def test_each_output_replaces_its_own_kind_and_no_other(irverify):
    every = " ".join(f"{flag} out{flag}" for flag in FLAGS)
    assert [irverify(f"{RUN} {every}").returncode for _ in range(2)] == [1, 1]
    for flag, other in zip(FLAGS, FLAGS[1:] + FLAGS[:1], strict=True):
        assert entry.run(f"{RUN} {flag} out{other}".split()) == 2


def test_generated_code_is_replaced_until_somebody_edits_it():
    words = [*GENERATE.split(), "lead.c"]
    assert [entry.run(words), entry.run(words)] == [0, 0]
    Path("lead.c").write_text(Path("lead.c").read_text() + "int mine;\n")
    assert entry.run(words) == 2 and "int mine;" in Path("lead.c").read_text()
    assert entry.run([*words, "--force"]) == 0 and "int mine;" not in Path("lead.c").read_text()


def test_force_replaces_anything_but_an_input(irverify):
    Path("gains.def").write_text("#define GAIN 3\n")
    Path("sum.c").write_text('#include "gains.def"\n' + Path("sum.c").read_text())
    done = irverify(f"{RUN} --force --html smooth.c --sarif gains.def")
    assert done.returncode == 2 and "gains.def: this is an input" in done.stderr
    assert Path("smooth.c").read_text().startswith("<!DOCTYPE") and "GAIN" in Path("gains.def").read_text()


def test_the_json_and_the_page_hold_the_evidence(irverify):
    Path("type.h").write_text("#define SUM short\n")
    Path("sum.c").write_text('#include "type.h"\n' + Path("sum.c").read_text().replace("short", "SUM"))
    Path("irverify.toml").write_text("input.e = '0:1'")
    words = f"{RUN} --json --html out.html"
    report, page = json.loads(irverify(words).stdout), Path("out.html").read_text(encoding="utf-8")
    hashes = {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in ("irverify.toml", "sum.c", "type.h")
    }
    assert {each["path"]: each["sha256"] for each in report["sources"]} == hashes
    assert report["command"] == ["irverify", *words.split()]
    assert report["tools"]["llvm"] == "{}.{}.{}".format(*binding.llvm_version_info)
    assert report["tools"]["z3"] == metadata.version("z3-solver")
    for fact in (*hashes.values(), *report["tools"].values(), f"irverify {report['version']}", words):
        assert fact in page


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_file_name_that_is_not_utf_8(irverify):
    name = os.fsdecode(b"r\xe9gler.c")
    Path("sum.c").rename(name)
    words = f"{name} --mcu avr-8mhz"
    done = irverify(f"{words} {' '.join(f'{flag} out{flag}' for flag in FLAGS if flag != '--emit-test')}")
    assert done.returncode == 1 and "sum += e;" in done.stdout
    done = irverify(f"{words} --baseline out--write-baseline --json")
    assert done.returncode == 0 and json.loads(done.stdout)["controllers"][0]["file"] == name
