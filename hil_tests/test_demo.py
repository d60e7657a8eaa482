import re
from xml.etree import ElementTree

from cageside import read_scores


def test_the_demonstration_runs_the_whole_chain(cli, tmp_path):
    said = cli("demo", "--out", tmp_path).stdout
    assert "SIMULATED" in said
    assert len(re.findall(r" min  [W.R?]{75}", said)) == 24
    assert float(re.search(r"([\d.]+)% of epochs", said)[1]) > 93
    (folder,) = (tmp_path / "recordings" / "simulated-mouse").iterdir()
    assert len(read_scores(folder)) == 1800
    assert "simulated" in "".join(
        ElementTree.parse(tmp_path / "hypnogram.svg").getroot().itertext()
    )
    assert (tmp_path / "report" / "index.html").is_file()
