"""What import-linter cannot hold of the layout."""

import re
from collections import Counter
from pathlib import Path

import cageside


def test_the_host_has_at_most_eight_loose_modules():
    loose = sorted(path.name for path in Path(cageside.__file__).parent.glob("*.py"))
    assert len(loose) <= 8, f"move one of {loose} into the folder of its job"


def test_a_class_name_has_one_meaning():
    sources = Path(cageside.__file__).parents[2].glob("*/cageside*/**/*.py")
    texts = [path.read_text(encoding="utf-8") for path in sources]
    names = Counter(name for text in texts for name in re.findall(r"(?m)^class ([A-Z]\w*)", text))
    assert "Scores" in names
    assert [name for name, count in names.items() if count > 1] == []
