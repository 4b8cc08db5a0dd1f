"""What Ray's autoscaler says. It does not publish its limits, only the requests it turns down."""

from collections.abc import Mapping
from typing import Any

from ray._private import worker
from ray.autoscaler.v2.utils import is_autoscaler_v2
from ray.core.generated import autoscaler_pb2


def is_present() -> bool:
    """Only nodes that an autoscaler manages have an instance id."""
    if not worker.global_worker.connected:  # a ray:// client cannot ask
        return False
    nodes = _status().cluster_resource_state.node_states
    return any(node.instance_id for node in nodes) and bool(is_autoscaler_v2())


def may_supply(amounts: Mapping[str, float]) -> bool:
    """Whether there is one, and it has not turned down a request for this."""
    if not is_present():
        return False
    refused = [
        each.resources_bundle for each in _status().autoscaling_state.infeasible_resource_requests
    ]
    return not any(amounts.items() <= dict(bundle).items() for bundle in refused)


def _status() -> Any:
    messages: Any = autoscaler_pb2
    driver: Any = worker.global_worker
    return messages.GetClusterStatusReply.FromString(driver.gcs_client.get_cluster_status())
