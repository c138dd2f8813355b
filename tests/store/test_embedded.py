import subprocess

from bench.processes import FARTHING, clean_environment, wait_for
from tests.support.money import ask, cached, metered, new_key

SETTINGS = metered(redis={"url": None, "prefix": "farthing"})


def remembers(rig, key, spent):
    return rig.spent(key) == spent and ask(rig, "hello", key=key).headers["x-cache"] == "HIT"


def test_keys_spend_and_answers_survive_a_killed_store_and_a_restart(start_proxy):
    rig = start_proxy(**SETTINGS)
    rig.key = key = new_key(rig)
    cached(rig, ask(rig, "hello"))
    spent, store = rig.spent(), rig.embedded_store()
    assert spent > 0

    store.kill()
    wait_for(lambda: rig.stderr.count("the store is back") == 2, "both workers to reconnect")
    assert remembers(rig, key, spent)

    store = rig.embedded_store()
    rig.stop()
    assert not store.is_running()
    assert remembers(start_proxy(folder=rig.folder, **SETTINGS), key, spent)
    files = [path for path in (rig.folder / "data").rglob("*") if path.is_file()]
    assert any(b"{keys}:records" in path.read_bytes() for path in files)
    assert not any(key[-20:].encode() in path.read_bytes() for path in files)


def test_a_second_proxy_on_the_data_folder_is_refused_and_harms_nothing(start_proxy):
    rig = start_proxy(**SETTINGS)
    command = [*FARTHING, "serve", "--config", str(rig.config)]
    second = subprocess.run(command, capture_output=True, text=True, env=clean_environment(), timeout=60)
    assert second.returncode != 0
    assert f"another Farthing (process {rig.pid})" in second.stderr
    assert "server.data_dir" in second.stderr
    assert ask(rig, key=new_key(rig)).status_code == 200
