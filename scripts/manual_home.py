"""A hook for MkDocs: the README is the manual's first page."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.config_file_path).parent
    readme = (root / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    home = File.generated(config, "index.md", content=readme.replace("](LICENSE)", "](LICENSE.txt)"))
    return Files([home, *files, File.generated(config, "LICENSE.txt", abs_src_path=str(root / "LICENSE"))])
