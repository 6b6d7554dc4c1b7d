"""Settings, profiles and calibration files that are too large, too deep or damaged."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from daq import textfile
from daq.config.curve_file import read_curve
from daq.config.document import Document
from daq.config.load import load
from daq.errors import InputError
from drivers.errors import SettingError
from drivers.profile import load_profile

from support import ROOT
from support.properties import assert_legible, edited, edits, examples

PROFILE = re.search(r"```yml\n(.*?)```", (ROOT / "docs/meters.md").read_text("utf-8"), re.S)[1]
CURVE = (ROOT / "tests/config/format1.yaml").read_text("utf-8")
SETTINGS = [re.sub(r" *#.*", "", path.read_text("utf-8")) for path in sorted(ROOT.glob("config/*.yaml"))]
CHANNEL = "channels: {v: {unit: V, accuracy: none}}\n"
SYNTAX = [*"[]{}:,-?&*!|>'\"#%\t\n \0\x1b\x85é", "", "&a ", "*a", "<<: ", "!!int ", "!!bool ", "\\U9", "\n  "]
VALUES = [
    *("0", "-1", "1e30", "1e-30", "1e308", "1e-320", "9" * 400, "nan", "inf", "~", "[]", "{}", "[[1]]"),
    *("auto", "none", "1 %", "1e30 s", "1e-30 Hz", "1 degC", "1/0", '"a\\e\\n"', "true", "²"),
    *("9999-12-31", "{a: 1}"),
]  # fmt: skip


def layers(first, each):
    return "\n".join(
        [f"a0: &a0 {first}", *(f"a{n}: &a{n} {each.replace('*', f'*a{n - 1}')}" for n in range(1, 10))]
    )


BOMBS = {
    "aliases": (layers("[x]", "[*, *, *, *, *, *, *, *, *]"), "expands to over"),
    "merges": (layers("{x: 1}", "{<<: [*, *, *, *, *, *, *, *, *]}"), "expands to over"),
    "aliases in a key": (
        "? {" + layers("[x]", "[*, *, *, *, *]").replace("\n", ",") + "}\n: 1",
        "expands to",
    ),
    "a cycle": ("a: &a {b: *a}", "expands to over"),
    "a cycle of merges": ("a: &a {<<: *a}", "expands to over"),
    "depth by aliases": (layers("[x]", "[[[*]]]"), "expands to over"),
    "a repeated text": (f"a: &a {'x' * 9000}\nb: [{'*a, ' * 300}]", "expands to over"),
    "brackets": ("a: " + "[" * 500, "nested over 20"),
    "dashes": ("- " * 100_000, "nested over 20"),
    "a long value": ("a: " + "1" * 10_001, "over 10000 characters"),
    "a long file": ("#" * 2_000_001, "over 2000000 characters"),
    "an escape": ('a: "\\UFFFFFFFF"', "out of range"),
    "half a character": ('a: "\\ud800"', "half a character"),
    "NUL": ('state_dir: "a\\0"', "NUL"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_every_kind_of_yaml_file_has_the_same_limits(write, name):
    text, message = BOMBS[name]
    path = Path(write("a.yaml", text.encode()))
    for read, error in ((load, InputError), (read_curve, InputError), (load_profile, SettingError)):
        with pytest.raises(error, match=rf"^a\.yaml:\d+: .*{message}") as caught:
            read(path)
        assert_legible(caught.value)


def test_what_is_not_a_file_is_refused(daq, write, monkeypatch):
    monkeypatch.setattr(textfile, "PIPE_WAIT", 0.01)
    os.mkfifo("pipe.yaml")
    Path("zero.yaml").symlink_to("/dev/zero")
    for name, as_settings, as_data in (
        ("pipe.yaml", "nothing writes to it", "nothing writes to it"),
        ("zero.yaml", "over 2000000 characters", "the line is over 100000"),
    ):
        assert as_settings in daq("check", name).err
        assert as_data in daq("analyze", name).err
        profile = f"instruments: {{m: {{driver: {name}}}}}\n{CHANNEL}"
        assert "not an ordinary file" in daq("check", write("daq.yaml", profile)).err
        curve = CHANNEL.replace("none", f"none, calibration: {name}")
        assert "there is no file" in daq("check", write("daq.yaml", curve)).err


def test_messages_are_short_and_plain(daq, write):
    keys = "".join(f'"k{n}\\e[2J\\n{"k" * 200}": 1\n' for n in range(60))
    err = daq("check", write("daq.yaml", f'station: "\\e{"x" * 9000}"\n{keys}')).err
    assert_legible(err)
    assert "Use up to 64 letters" in err
    assert err.endswith("there are more mistakes. Mend these first.\n")


@pytest.mark.parametrize(
    "section",
    [
        "{password:hunter2}",
        "{password hunter2}",
        "{password: a,hunter2}",
        "{password:a,hunter2}",
        "{password: {hunter2, hunter2}}",
        "{password: &p hunter2, port: *p}",
        "{password: hunter2, password: hunter2}",
        "{pasword: hunter2}",
        "{host: 'mqtt://me:hunter2@broker'}",
        "{host: 'me:hunter2@broker'}",
        "\n  password: *hunter2",
        "\n  password:\n    *hunter2",
        "\n  password: !hunter2!x y",
        "\n  host: a\n    password:hunter2",
    ],
)
def test_a_mistyped_password_is_not_repeated(daq, write, section):
    status, out, err = daq("check", write("daq.yaml", f"{CHANNEL}mqtt: {section}\n"))
    assert (status, err[:9]) == (2, "daq.yaml:")
    assert "hunter" not in out + err


@pytest.mark.parametrize(
    "field", ["channel:c", "range:999999999", "range:.999999999f", "count:{count}", "state.x"]
)
def test_a_profile_cannot_make_any_character_or_any_length(write, field):
    with pytest.raises(SettingError, match=r"commands\.read: in braces"):
        load_profile(Path(write("a.yaml", PROFILE.replace("READ?", f"READ? {{{field}}}"))))


TEXT = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0\xa0"), max_size=8).map(
    str.strip
)
DATA = st.recursive(
    TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT.filter("<<".__ne__), inner, max_size=3),
    max_leaves=8,
)


@examples(30)
@given(DATA, st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.booleans())
def test_a_document_gives_back_what_was_written(tmp_path, data, encoding, flow):
    data = {"a": data, "again": data}  # by an alias
    (path := tmp_path / "a.yaml").write_text(yaml.safe_dump(data, default_flow_style=flow), encoding)
    assert Document(path).data == json.loads(json.dumps(data))


def damaged(texts):
    def with_values(text, changes):
        for place, value in changes:
            found = list(
                re.finditer(r"(?:(?<=: )|(?<=\[)|(?<=, ))[^\s\[\]{},:][^\n\[\]{},:]*(?=[\n\]},])", text)
            )
            if found:
                one = found[place * 7919 % len(found)]
                text = text[: one.start()] + value + text[one.end() :]
        return text

    values = st.lists(st.tuples(st.integers(0, 999), st.sampled_from(VALUES)), min_size=1, max_size=2)
    texts = st.sampled_from(texts)
    return st.builds(edited, texts, edits(SYNTAX)) | st.builds(with_values, texts, values)


def loads_or_is_refused(read, path, text):
    path.write_text(text, "utf-8")
    with suppress(InputError):
        try:
            read(path)
        except InputError as error:
            assert_legible(error)
            assert re.match(r".*\.yaml:\d+: ", str(error))  # noqa: PT017
            raise


@examples(60)
@given(damaged(SETTINGS))
def test_damaged_settings_load_or_are_refused_with_their_line(tmp_path, text):
    loads_or_is_refused(lambda path: load(path, live=None), tmp_path / "a.yaml", text)


@examples(30)
@given(damaged([PROFILE]))
def test_a_damaged_profile_loads_or_is_refused(write, text):
    write("my.yaml", text.encode())
    settings = "instruments: {m: {driver: my.yaml}}\nchannels: {v: {instrument: m, range: 10}}"
    loads_or_is_refused(lambda path: load(path, live=None), Path("a.yaml"), settings)


@examples(40)
@given(damaged([CURVE]))
def test_a_damaged_curve_is_refused_or_keeps_its_numbers(tmp_path, text):
    def read(path):
        curve = read_curve(path)
        assert curve.coefficients == pytest.approx([28 / 15, 123 / 70], rel=1e-11)
        assert curve.covariance.ravel() == pytest.approx([13 / 60, -0.05, -0.05, 1 / 70], rel=1e-8)

    loads_or_is_refused(read, tmp_path / "a.yaml", text)
