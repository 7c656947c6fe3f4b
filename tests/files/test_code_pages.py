import pytest

import harvestmac as hm

TEXT = '[sync]\nevery = 2\n[[node]]\nname = "{}"\ncapacity = 2\ncost = 1\nharvest = 0.5\n'
TEXT += 'value = {{ model = "constant", value = 1 }}\n'


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1251", "Север"),
        ("cp1251", "Я"),
        ("cp1250", "Plzeň"),
        ("gbk", "屋顶"),
        ("gbk", "巢"),  # reads as the signs ³²
        ("shift_jis", "南"),
        ("shift_jis", "表示"),  # holds a backslash
        ("shift_jis", "センサー"),  # holds a byte that Windows-1252 lacks
    ],
)
def test_a_name_is_never_garbled_silently(tmp_path, caplog, encoding, name):
    (tmp_path / "s.toml").write_bytes(TEXT.format(name).encode(encoding))
    try:
        hm.load_scenario(tmp_path / "s.toml")
        said = caplog.text
    except hm.InputError as error:
        said = str(error)
    assert "s.toml" in said
    assert "UTF-8" in said


@pytest.mark.parametrize("name", ["Süd", "äöüß", "nœud “près”"])
def test_western_names_open(tmp_path, name):
    (tmp_path / "s.toml").write_bytes(TEXT.format(name).encode("cp1252"))
    assert hm.load_scenario(tmp_path / "s.toml").nodes[0].name == name


@pytest.mark.parametrize(
    "content",
    [
        ("# Север\n" + TEXT.format("north")).encode("cp1251"),
        TEXT.format("2 µA, 1 cm²").encode("cp1252"),
        TEXT.format("屋顶").encode(),
        TEXT.format("屋顶").encode("utf-16"),
    ],
)
def test_no_warning_where_nothing_is_in_doubt(tmp_path, caplog, content):
    (tmp_path / "s.toml").write_bytes(content)
    hm.load_scenario(tmp_path / "s.toml")
    assert not caplog.text
