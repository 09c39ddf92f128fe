import os

import pytest

from pagegeo.cli.compilation_cache import enable_compilation_cache


@pytest.fixture
def environment(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)})
    return os.environ


def test_the_cache_is_private_to_the_user(environment, tmp_path):
    enable_compilation_cache()
    assert environment["JAX_COMPILATION_CACHE_DIR"].startswith(str(tmp_path / "pagegeo"))
    assert (tmp_path / "pagegeo").stat().st_mode & 0o777 == 0o700


def test_a_folder_that_others_can_write_to_is_not_used(environment, tmp_path):
    (tmp_path / "pagegeo").mkdir()
    (tmp_path / "pagegeo").chmod(0o777)
    enable_compilation_cache()
    assert "JAX_COMPILATION_CACHE_DIR" not in environment


def test_the_users_own_choice_of_cache_stands(environment):
    environment["JAX_COMPILATION_CACHE_DIR"] = "mine"
    enable_compilation_cache()
    assert environment["JAX_COMPILATION_CACHE_DIR"] == "mine"
