"""A real service that keeps back its first answer."""

import pytest

pytest.importorskip("rclpy")

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from kalman_ros.ros.clients.asking import asking


@pytest.mark.parametrize("lost", [0, 1])
def test_asks_until_it_is_answered(probe, lost):
    requests, served, release = [], [], Future()

    async def serve(request, response):
        requests.append(request)
        response.message = f"answer {len(requests)}"
        if len(requests) <= lost:
            await release
        served.append(request)
        return response

    probe.node.create_service(Trigger, "ask", serve, callback_group=ReentrantCallbackGroup())
    client = probe.node.create_client(Trigger, "ask")
    probe.wait_until(client.service_is_ready)
    with asking(client, Trigger.Request()) as answers:
        assert probe.wait_until(answers)[0].message == f"answer {lost + 1}"
    release.set_result(None)
    # Humble's executor does not shut down while a callback is suspended.
    probe.wait_until(lambda: len(served) == len(requests), "the answer that was kept back")
