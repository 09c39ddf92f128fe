import dataclasses
import os
import subprocess
import sys

import pytest
import typer

from pagegeo.cli import app
from pagegeo.cli.compilation_cache import enable_compilation_cache
from pagegeo.options import Options


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pagegeo", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "evaluate" in result.stdout and "typer" in imported
    assert not imported & {"jax", "cv2", "numpy"}


def test_every_option_is_a_flag_of_the_same_name():
    flags = {
        flag for parameter in typer.main.get_command(app).commands["run"].params for flag in parameter.opts
    }
    assert {"--" + field.name.replace("_", "-") for field in dataclasses.fields(Options)} <= flags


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
