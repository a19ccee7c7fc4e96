import pytest

from kalman_ros.fusion import estimator
from kalman_ros.fusion.stepper import Stepper


@pytest.fixture(params=["chosen path", "general path"])
def on_both_paths(request, monkeypatch):
    if request.param == "general path":
        monkeypatch.setattr(estimator, "stepper_for", Stepper)
