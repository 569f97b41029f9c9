"""Azurite on loopback: Microsoft's imitation of a storage account that has no hierarchical namespace."""

import base64
import shutil

import pytest
from pyarrow import fs

from commdet_spark.storage import arrow_store
from commdet_spark.storage.filesystem import FileSystem
from commdet_spark.storage.stores import Unreachable
from tests.production.support import (
    ON_DRIVER,
    free_port,
    is_listening,
    run_here,
    running,
    tables_of,
    wait_until,
)
from tests.support import ROOT

ACCOUNT, KEY = "dummyaccount", base64.b64encode(b"dummy-key").decode()
LAKE = f"abfss://lake@{ACCOUNT}.dfs.core.windows.net"


@pytest.fixture
def account(tmp_path, monkeypatch):
    """The store that commdet is given for any address. Its own would look for Azure and for credentials."""
    if not (shutil.which("azurite-blob") and hasattr(fs, "AzureFileSystem")):
        pytest.skip("this needs azurite-blob on the PATH, and pyarrow 16")
    port = free_port()
    server = ["azurite-blob", "--blobHost", "127.0.0.1", "--blobPort", port, "--silent"]
    server += ["--disableTelemetry", "--inMemoryPersistence", "--skipApiVersionCheck"]
    with running(server, tmp_path, AZURITE_ACCOUNTS=f"{ACCOUNT}:{KEY}"):
        wait_until(lambda: is_listening(port))
        places = {"authority": f"127.0.0.1:{port}", "scheme": "http"}
        settings = {f"{api}_storage_{name}": places[name] for api in ("blob", "dfs") for name in places}
        system = fs.AzureFileSystem(ACCOUNT, account_key=KEY, **settings)
        system.create_dir("lake")
        monkeypatch.setattr(arrow_store, "_system", lambda root: (system, "lake"))
        yield system


@pytest.mark.slow
def test_a_result_is_published_and_replaced_where_nothing_can_be_moved(account, edges, tmp_path):
    flags = [*ON_DRIVER, "--no-spark", "--overwrite"]
    assert run_here(ROOT / "examples" / "karate.tsv", f"{LAKE}/result", *flags) == 0
    assert run_here(edges, f"{LAKE}/result", *flags) == 0
    assert run_here(edges, tmp_path / "local", *flags) == 0
    for info in account.get_file_info(fs.FileSelector("lake/result", recursive=True)):
        if info.is_file:
            (copy := tmp_path / info.path).parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(account.open_input_file(info.path).read())
    assert tables_of(tmp_path / "lake" / "result") == tables_of(tmp_path / "local")
    assert not (tmp_path / "lake" / "result" / "_commdet").exists()


def test_a_pyarrow_without_azure_says_so(monkeypatch):
    monkeypatch.delattr(fs, "AzureFileSystem", raising=False)
    monkeypatch.setattr(fs, "FileSystem", None)  # so that no mistake here can reach for Azure
    with pytest.raises(Unreachable, match="pyarrow 16"):
        FileSystem(None).exists(f"{LAKE}/edges")
