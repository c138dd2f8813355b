from pathlib import Path

import pytest

from proxy.settings import SettingsError, load_settings


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Loads text as the file `f.yaml`. Keyword arguments are the whole environment."""
    monkeypatch.chdir(tmp_path)

    def load(text, flags=None, encoding="utf-8", **environ):
        Path("f.yaml").write_bytes(text.encode(encoding))
        return load_settings(Path("f.yaml"), flags or {}, environ)

    return load


@pytest.fixture
def refusal(load):
    def refusal(text, **environ):
        with pytest.raises(SettingsError) as caught:
            load(text, **environ)
        return str(caught.value)

    return refusal
