import tomllib
from pathlib import Path

import pytest

from dues_tools.catalog_file import CatalogError, load_catalog
from dues_tools.cli.failures import Failure
from dues_tools.cli.init import init
from dues_tools.project import STARTER_PARTS, Project, example_catalogs
from tests.deploy.toolchain import ROOT


def contents(folder):
    files = (each for each in folder.rglob("*") if each.is_file() and "__pycache__" not in each.parts)
    return {each.relative_to(folder): each.read_bytes() for each in files}


def test_a_new_project_has_all_that_is_deployed_and_no_bytecode(tmp_path):
    project = tmp_path / "new" / "billing"
    init(project)
    assert Project(project).exists()
    for part in ("functions", "layers", "events"):
        assert contents(project / part) == contents(ROOT / part)
    assert "sam deploy" in (project / "README.md").read_text()
    assert ".aws-sam/" in (project / ".gitignore").read_text()
    assert list(project.rglob("__pycache__")) == []


@pytest.mark.parametrize("name", ["catalog.yaml", "README.md", "functions"])
def test_one_file_in_the_way_means_that_nothing_is_written(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(Failure, match=f"overwrite .*{name}"):
        init(tmp_path)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [(name, "mine")]


def test_a_folder_with_other_files_keeps_them(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    init(tmp_path)
    assert Project(tmp_path).exists() and (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("below", ["", "billing"])
def test_a_file_given_as_the_folder_is_refused_in_plain_words(tmp_path, below):
    (tmp_path / "file").touch()
    with pytest.raises(Failure, match="file"):
        init(tmp_path / "file" / below)


def test_a_project_can_start_from_a_model(tmp_path):
    init(tmp_path, Path("per-seat"))
    assert load_catalog(tmp_path / "catalog.yaml") == load_catalog(example_catalogs()["per-seat"])
    assert "$schema=catalog.schema.json" in (tmp_path / "catalog.yaml").read_text()


def test_an_unknown_model_or_a_bad_catalog_means_that_nothing_is_written(tmp_path):
    with pytest.raises(Failure, match=r"named per-sear\. The examples: .*per-seat"):
        init(tmp_path, Path("per-sear"))
    with pytest.raises(CatalogError):
        init(tmp_path, ROOT / "template.yaml")
    assert list(tmp_path.iterdir()) == []


def test_the_wheel_carries_each_part_of_the_starter():
    wheel = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert wheel["force-include"] == {part: f"dues_tools/starter/{part}" for part in STARTER_PARTS}
