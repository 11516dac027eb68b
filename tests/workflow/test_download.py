"""Downloads, from a server on this machine."""

import hashlib
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from commands import call, succeed

SERIES = b"year,commercial_t,commercial_se_t,residual_t,residual_se_t\n2020,50,5,20,2\n"
CONFIG = """name: served
cache_dir: cache
download: {sources: sources.csv, url: "http://127.0.0.1:PORT/{commit}/{path}"}
advice: {series: series.csv, blim_t: 10, busr_t: 40, flim: 0.3, harvest_rule: [[20, 0.1]]}
"""


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "site/abc").mkdir(parents=True)
    (tmp_path / "site/abc/s.csv").write_bytes(SERIES)
    (tmp_path / "sources.csv").write_text(
        f"file,commit,path,sha256\nseries.csv,abc,s.csv,{hashlib.sha256(SERIES).hexdigest()}\n"
    )
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site")) as httpd:
        (tmp_path / "config.yaml").write_text(CONFIG.replace("PORT", str(httpd.server_port)))
        Thread(target=httpd.serve_forever, daemon=True).start()
        yield httpd
        httpd.shutdown()


def test_files_are_fetched_once_and_then_serve_offline(server, tmp_path):
    succeed("opilio", "run", "advice", cwd=tmp_path)
    assert (tmp_path / "cache/downloads/served/series.csv").read_bytes() == SERIES
    (tmp_path / "site/abc/s.csv").unlink()
    assert "Quota 2021: 5 t" in succeed("opilio", "run", "advice", "--config", "results_dir=second", cwd=tmp_path)


def test_a_download_that_is_damaged_later_is_fetched_again_and_can_be_audited(server, tmp_path):
    succeed("opilio", "run", "advice", cwd=tmp_path)
    (tmp_path / "cache/downloads/served/series.csv").write_bytes(SERIES.replace(b"50", b"90"))
    assert "Quota 2021: 5 t" in succeed("opilio", "run", "advice", cwd=tmp_path)
    assert "reproduced" in succeed("opilio", "audit", "results/served", "--year", 2020, cwd=tmp_path)


def test_a_file_with_another_checksum_is_not_kept(server, tmp_path):
    (tmp_path / "site/abc/s.csv").write_bytes(SERIES.replace(b"50", b"90"))
    status, output = call("opilio", "run", "advice", cwd=tmp_path)
    assert status == 1
    assert "SHA-256" in output
    assert not (tmp_path / "cache/downloads/served/series.csv").exists()


def test_offline_it_says_what_to_fetch_and_where_and_checks_what_was_put_there(server, tmp_path):
    server.shutdown()
    server.server_close()
    status, output = call("opilio", "run", "advice", cwd=tmp_path)
    assert status == 1
    assert f"series.csv  http://127.0.0.1:{server.server_port}/abc/s.csv" in output
    assert f"Fetch these files into {tmp_path / 'cache/downloads/served'}" in output
    assert "Traceback" not in output

    by_hand = tmp_path / "cache/downloads/served/series.csv"
    by_hand.parent.mkdir(parents=True, exist_ok=True)
    by_hand.write_bytes(SERIES.replace(b"50", b"90"))
    assert call("opilio", "run", "advice", cwd=tmp_path)[0] == 1
    by_hand.write_bytes(SERIES)
    assert "Quota 2021: 5 t" in succeed("opilio", "run", "advice", cwd=tmp_path)


def test_with_data_dir_no_checksum_is_imposed(server, tmp_path):
    (tmp_path / "series.csv").write_bytes(SERIES.replace(b"50", b"90"))
    assert "Quota 2021: 9 t" in succeed("opilio", "run", "advice", "--config", "data_dir=.", cwd=tmp_path)
