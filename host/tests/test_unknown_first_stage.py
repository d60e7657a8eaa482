"""A file without a heading whose first epochs have a stage that is not ours."""

import pytest

from cageside import CagesideError, ReadOptions, read_scores

REST = ["Wake"] * 12 + ["NREM"] * 12 + ["REM"] * 6


def read(tmp_path, lines):
    (tmp_path / "x.txt").write_text("\n".join(lines) + "\n")
    return read_scores(tmp_path / "x.txt", ReadOptions(epoch=4))


@pytest.mark.parametrize(
    "lines",
    [
        ["Cataplexy", "Cataplexy", *REST],
        ["Cataplexy", *REST, "Cataplexy"],
        [f"{100 + 4 * at},{stage}" for at, stage in enumerate(["Cataplexy", *REST])],
    ],
    ids=["twice", "again later", "with a time"],
)
def test_they_are_not_dropped_as_a_title(tmp_path, lines):
    with pytest.raises(CagesideError, match="Cataplexy"):
        read(tmp_path, lines)


def test_a_title_is_still_passed_over(tmp_path):
    assert read(tmp_path, ["Mouse twelve", *REST]).labels == REST
