"""Where the Snakefile, the example configs and the resources are."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
# A wheel carries the project's files inside the package.
PROJECT_ROOT = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
TRANSLATIONS = PROJECT_ROOT / "resources" / "translations"
