"""Every link in the manual, and every page that the source names, leads somewhere."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCE_FOLDERS = ("host", "device", "models", "kernels", "hil_tests", "tools")
SOURCE_SUFFIXES = {".py", ".c", ".h", ".js", ".html", ".sh", ".toml", ".service", ".rules"}


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub gives a page's headings."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each relative link of a page, as the file it leads to and the anchor in it."""
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path).resolve() if path else page.resolve(), anchor


def exists(target, anchor):
    return target.exists() and (not anchor or anchor in anchors(target))


def test_every_link_leads_to_a_file_and_a_heading():
    found = [(page, target, anchor) for page in PAGES for target, anchor in links(page)]
    assert len(found) > len(PAGES)
    broken = [
        f"{page.relative_to(ROOT)}: {target.name}#{anchor}"
        for page, target, anchor in found
        if not exists(target, anchor)
    ]
    assert not broken, "\n".join(broken)


def test_every_page_that_the_source_names_exists():
    named = [
        (source, path, anchor)
        for folder in SOURCE_FOLDERS
        for source in (ROOT / folder).rglob("*")
        if source.suffix in SOURCE_SUFFIXES
        for path, anchor in re.findall(
            r"\b(docs/[\w/-]+\.\w+)(?:#([\w-]+))?", source.read_text("utf-8", errors="replace")
        )
    ]
    assert named
    broken = [
        f"{source.relative_to(ROOT)}: {path}#{anchor}"
        for source, path, anchor in named
        if not exists(ROOT / path, anchor)
    ]
    assert not broken, "\n".join(broken)
