"""For mkdocs: the READMEs become pages, and links to other files of the repository plain text."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

DOCS = Path(__file__).resolve().parent
READMES = {"index.md": DOCS.parent / "README.md"} | {
    f"{path.parent.name}.md": path
    for pattern in ("inputs/*/README.md", "notebooks/README.md")
    for path in DOCS.parent.glob(pattern)
}


def on_files(files: Any, config: Any) -> None:
    for name, path in READMES.items():
        files.append(File.generated(config, name, content=path.read_text(encoding="utf-8")))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    home = READMES.get(page.file.src_uri, DOCS / page.file.src_uri).parent
    pages = {path: name for name, path in READMES.items()}

    def relinked(link: re.Match[str]) -> str:
        target = (home / link[2]).resolve()
        if target.exists() and target not in pages and target.parent != DOCS:
            return link[1]
        return f"[{link[1]}]({pages.get(target, target.name)}{link[3]})"

    return re.sub(r"\[([^\]]+)\]\((?!https:)([^)#]+)(#[^)]*|)\)", relinked, markdown)
