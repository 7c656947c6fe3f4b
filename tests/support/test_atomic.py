import os
from pathlib import Path

import pytest

from harvestmac import InputError
from harvestmac.support.atomic import check_writable, write_atomically


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (".", "is a folder"),
        ("absent/plan", "absent does not exist"),
        ("file/plan", "file does not exist"),
        ("dangling", "absent does not exist"),
        ("loop", "cannot be written"),
        ("n" * 300, "too long"),
        ("nul\0", "cannot be written"),
    ],
)
def test_hopeless_outputs_are_found_without_writing(tmp_path, name, message):
    (tmp_path / "file").touch()
    (tmp_path / "dangling").symlink_to("absent/plan")
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)
    assert sorted(os.listdir(tmp_path)) == ["dangling", "file", "loop"]  # noqa: PTH208


@pytest.mark.skipif(not Path("/proc/self").is_dir(), reason="needs a folder closed even to root")
def test_a_file_system_that_takes_no_files_is_found():
    with pytest.raises(InputError, match="cannot be written"):
        check_writable(Path("/proc/plan.json"))


def test_a_link_is_written_through_and_no_draft_stays(tmp_path):
    (tmp_path / "link").symlink_to("plan")
    check_writable(tmp_path / "link")
    assert [path.name for path in tmp_path.iterdir()] == ["link"]
    write_atomically(tmp_path / "link", "Süd")
    assert (tmp_path / "plan").read_text("utf-8") == "Süd"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "plan"]
