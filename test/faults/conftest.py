import functools
import importlib.util

import pytest


@pytest.fixture
def offline(tmp_path, capsys):
    from support.drivers import play_bag

    return functools.partial(play_bag, tmp_path, capsys)


@pytest.fixture(params=["offline", pytest.param("live", marks=pytest.mark.dds)])
def play(request):
    """Runs a script through `kalman run`, and through the node in real time."""
    if request.param == "offline":
        return request.getfixturevalue("offline")
    from support.drivers import play_live

    ros = request.getfixturevalue("ros")

    def live(config, script):
        if any("/tf" in topic for _, topic, _ in script) and not importlib.util.find_spec(
            "tf2_msgs"
        ):
            pytest.skip("needs tf2_msgs")
        return play_live(ros, config, script)

    return live
