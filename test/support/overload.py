"""Programs that flood a filter, and that time its answers meanwhile."""

import sys

FLOOD = """
import time, rclpy
from rclpy.serialization import serialize_message
from std_msgs.msg import Float64
rclpy.init()
publisher = rclpy.create_node("flood").create_publisher(
    Float64, "/raw", rclpy.qos.qos_profile_sensor_data
)
message, end = serialize_message(Float64(data=1.0)), time.monotonic() + 30
while time.monotonic() < end and rclpy.ok():
    publisher.publish(message)
"""

TIMED_CHANGES = """
import itertools, time, rclpy
from rcl_interfaces.srv import SetParametersAtomically as Set
from rclpy.parameter import Parameter
rclpy.init()
node = rclpy.create_node("changes")
client = node.create_client(Set, "/kalman/set_parameters_atomically")
client.wait_for_service()
greeting = None
while not (greeting and greeting.done()):  # an answer to a new client may be dropped
    greeting = client.call_async(Set.Request())
    rclpy.spin_until_future_complete(node, greeting, timeout_sec=10)
for value in itertools.count(1):
    change = Parameter("model.process_noise", value=value).to_parameter_msg()
    start = time.monotonic()
    answer = client.call_async(Set.Request(parameters=[change]))
    rclpy.spin_until_future_complete(node, answer)
    assert answer.result().result.successful
    print(time.monotonic() - start)
    time.sleep(0.2)
"""

QUICK_RESEND = """<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="client">
    <times><{period}><sec>0</sec><nanosec>20000000</nanosec></{period}></times>
  </data_writer>
</profiles>
"""


def start_flood(ros):
    return ros.start(sys.executable, "-c", FLOOD)


def start_timed_changes(ros):
    """Keep setting a parameter of /kalman, and print how long each answer took.

    A flood can overflow the transport's queue, and a request lost there never reaches the node.
    Fast DDS resends it at the caller's next heartbeat, by default after 3 s. That wait is not
    the node's, so this caller's heartbeat is short. Fast DDS 2 and 3 each read their own file.
    """
    for library, period in ("FASTRTPS", "heartbeatPeriod"), ("FASTDDS", "heartbeat_period"):
        profiles = ros.folder / f"DEFAULT_{library}_PROFILES.xml"
        profiles.write_text(QUICK_RESEND.format(period=period))
    return ros.start(sys.executable, "-c", TIMED_CHANGES)
