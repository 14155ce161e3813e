import pytest


@pytest.fixture(scope="session")
def model():
    from gait.walkers import enrolled

    return enrolled()


@pytest.fixture(scope="session")
def paper_model():
    from gait.walkers import enrolled

    return enrolled("paper")


@pytest.fixture
def model_folder(model, tmp_path):
    from rfsense.gait.model import save_model

    save_model(model, tmp_path / "home")
    return tmp_path / "home"
