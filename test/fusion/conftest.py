import pytest

from kalman_ros.fusion import steppers


@pytest.fixture(params=["chosen path", "general path"])
def on_both_paths(request, monkeypatch):
    if request.param == "general path":
        monkeypatch.setattr(steppers, "axis_structure", lambda system: None)
