"""Downloads from a server on this machine, which fails as real ones do."""

import os
import time
from email.utils import formatdate

import pytest
from stand_ins import serving

from opilio.base.errors import InputError
from opilio.engine import download as downloading

FILES = {name: name.encode() * 1000 for name in ("a.csv", "b.csv", "c.csv")}


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving(FILES, tmp_path / "sources.csv") as server:
        server.pauses_s, server.said, server.folder = [], [], tmp_path / "kept"
        monkeypatch.setattr(time, "sleep", server.pauses_s.append)
        yield server


def fetch(server):
    files = [server.folder / name for name in FILES]
    downloading.download(files, server.folder.parent / "sources.csv", server.url, server.said.append)


def refusal(server):
    with pytest.raises(InputError) as error:
        fetch(server)
    return str(error.value)


def kept(server):
    return {file.name: file.read_bytes() for file in server.folder.iterdir()}


def test_errors_a_cut_and_silence_are_tried_again_after_ever_longer_pauses(server, monkeypatch):
    monkeypatch.setattr(downloading, "SILENCE_S", 1)
    server.faults["b.csv"] = [(503, {}), "cut", "silence", (502, {"Retry-After": "soon"})]
    fetch(server)
    assert kept(server) == FILES
    assert server.pauses_s == [0.5, 1, 2, 4]
    assert server.said[:3] == ["1 of 3: a.csv", "2 of 3: b.csv", "b.csv: HTTP 503. Trying again in 0.5 s"]


def test_retry_after_is_honoured_as_seconds_and_as_a_date(server, monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1e9)
    server.faults["a.csv"] = [(429, {"Retry-After": "17"}), (503, {"Retry-After": formatdate(1e9 + 90, usegmt=True)})]
    fetch(server)
    assert server.pauses_s == [17, 90]


def test_a_server_that_asks_for_an_hour_is_left_alone(server):
    server.faults["a.csv"] = [(429, {"Retry-After": "3600"})]
    assert "HTTP 429, and the server asks to be left for 60 minutes" in refusal(server)
    assert (server.asked, server.pauses_s) == (["a.csv"], [])


def test_the_tries_end_and_the_next_run_fetches_only_what_is_left(server):
    server.faults["b.csv"] = [(500, {})] * 5
    message = refusal(server)
    assert "b.csv: HTTP 500, in 5 tries" in message and "\n  c.csv  http" in message and "a.csv" not in message
    assert kept(server) == {"a.csv": FILES["a.csv"]}
    fetch(server)
    assert server.asked == ["a.csv", *["b.csv"] * 6, "c.csv"]


def test_a_missing_file_and_one_with_another_checksum_cost_no_other(server):
    del server.files["a.csv"]
    server.files["b.csv"] = b"another"
    message = refusal(server)
    assert "a.csv: HTTP 404" in message and "b.csv: its SHA-256" in message
    assert (kept(server), server.pauses_s) == ({"c.csv": FILES["c.csv"]}, [])


def test_offline_it_says_what_to_fetch_and_where_and_checks_what_was_put_there(server):
    server.shutdown()
    server.server_close()
    message = refusal(server)
    assert f"c.csv  http://127.0.0.1:{server.server_port}/abc/c.csv" in message
    assert f"Fetch these files into {server.folder}" in message
    for name, content in (FILES | {"b.csv": b"another"}).items():
        (server.folder / name).write_bytes(content)
    assert "Could not download b.csv: ConnectionError" in refusal(server)
    (server.folder / "b.csv").write_bytes(FILES["b.csv"])
    fetch(server)


@pytest.mark.parametrize(("umask", "mode"), [(0o002, 0o664), (0o077, 0o600)])
def test_the_umask_decides_who_may_read_a_download(server, umask, mode):
    before = os.umask(umask)
    try:
        fetch(server)
    finally:
        os.umask(before)
    assert (server.folder / "a.csv").stat().st_mode & 0o777 == mode


def test_an_address_that_is_none_is_not_tried_again(server):
    server.url = "{commit}/{path}"
    assert refusal(server) == "download.url: abc/a.csv is not an http or https address. Correct it."
    assert server.pauses_s == []
