import pytest
from commands import succeed


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """The results folder of the Newfoundland template, and what its run printed."""
    folder = tmp_path_factory.mktemp("newfoundland")
    succeed("opilio", "init", ".", "--from", "newfoundland", cwd=folder)
    return folder / "results/newfoundland", succeed("opilio", "run", "--notemp", cwd=folder)
