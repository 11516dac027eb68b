"""Downloads in a run, from a server on this machine."""

import pytest
from commands import call, succeed
from stand_ins import serving

SERIES = b"year,commercial_t,commercial_se_t,residual_t,residual_se_t\n2020,50,5,20,2\n"
LANDINGS = b"year,landings_t\n2020,4\n"
CONFIG = """name: served
cache_dir: cache
download: {sources: sources.csv, url: "URL"}
advice: {series: series.csv, landings: landings.csv, blim_t: 10, busr_t: 40, flim: 0.3, harvest_rule: [[20, 0.1]]}
"""


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving({"series.csv": SERIES, "landings.csv": LANDINGS}, tmp_path / "sources.csv") as server:
        (tmp_path / "config.yaml").write_text(CONFIG.replace("URL", server.url))
        yield server


def test_a_verified_file_outlives_a_failed_run_and_a_deletion_and_is_fetched_again_only_if_damaged(server, tmp_path):
    shared = tmp_path / "cache/downloads/served"
    server.files["series.csv"] = SERIES.replace(b"50", b"90")
    status, output = call("opilio", "run", "advice", cwd=tmp_path)
    assert status == 1
    assert "SHA-256" in output and f"Fetch these files into {shared}" in output and "Traceback" not in output
    assert [file.name for file in shared.iterdir()] == ["landings.csv"]

    (shared / "series.csv").write_bytes(SERIES)
    assert "Quota 2021: 5 t" in succeed("opilio", "run", "advice", cwd=tmp_path)
    assert sorted(server.asked) == ["landings.csv", "series.csv"]

    server.files["series.csv"] = SERIES
    (shared / "series.csv").write_bytes(SERIES.replace(b"50", b"90"))
    assert "Quota 2021: 5 t" in succeed("opilio", "run", "advice", cwd=tmp_path)
    assert "reproduced" in succeed("opilio", "audit", "results/served", "--year", 2020, cwd=tmp_path)

    succeed("opilio", "run", "advice", "--delete-all-output", cwd=tmp_path)
    assert list((tmp_path / "results/served").rglob("*.csv")) == []
    assert {file.name: file.read_bytes() for file in shared.iterdir()} == server.files

    server.files.clear()
    assert "Quota 2021: 5 t" in succeed("opilio", "run", "advice", "--config", "results_dir=second", cwd=tmp_path)


def test_with_data_dir_no_checksum_is_imposed(server, tmp_path):
    (tmp_path / "series.csv").write_bytes(SERIES.replace(b"50", b"90"))
    (tmp_path / "landings.csv").write_bytes(LANDINGS)
    assert "Quota 2021: 9 t" in succeed("opilio", "run", "advice", "--config", "data_dir=.", cwd=tmp_path)
