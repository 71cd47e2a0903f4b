"""A service that shows Prometheus how many clients it has, and whether one of them floods it.

    python examples/prometheus_metrics.py          print the page that a scrape would get
    python examples/prometheus_metrics.py 8000     serve it on this port of localhost

It needs prometheus_client. The requests are made up here.
"""

import sys
import time

import numpy as np
from prometheus_client import CollectorRegistry, generate_latest, start_http_server
from prometheus_client.core import GaugeMetricFamily

from recsketch import WindowedSketch

WINDOWS = ("1min", "15min")


class ClientCollector:
    """Asks the sketch at each scrape. Clients are no labels, so the series stay few."""

    def __init__(self, clients: WindowedSketch) -> None:
        self.clients = clients

    def collect(self) -> list[GaugeMetricFamily]:
        requests = GaugeMetricFamily("window_requests", "Requests", labels=["window"])
        distinct = GaugeMetricFamily(
            "window_clients", "Distinct clients, with a 95% interval", labels=["window", "bound"]
        )
        busiest = GaugeMetricFamily(
            "window_busiest_client_ratio", "The busiest client's share", labels=["window"]
        )
        for window in WINDOWS:
            sketch = self.clients.last(window)
            requests.add_metric([window], sketch.total)
            estimate = sketch.distinct()
            for bound in "value", "low", "high":
                distinct.add_metric([window, bound], getattr(estimate, bound))
            top = sketch.top(1)
            busiest.add_metric([window], top[0][1].value / sketch.total if top else 0)
        return [requests, distinct, busiest]


def take_requests(clients: WindowedSketch, count: int, random: np.random.Generator) -> None:
    """A real service calls `add` in its handler, on any thread."""
    for number in (random.zipf(1.3, count) % 65_536).tolist():
        clients.add(time.time(), f"10.0.{number >> 8}.{number & 255}")


def main() -> None:
    # With a clock the figures fall to 0 when the traffic stops.
    clients = WindowedSketch("10s", keep="15min", memory="16MiB", clock=time.time)
    registry, random = CollectorRegistry(), np.random.default_rng(0)
    registry.register(ClientCollector(clients))
    take_requests(clients, 20_000, random)
    if len(sys.argv) == 1:
        print(generate_latest(registry).decode(), end="")
        return
    start_http_server(int(sys.argv[1]), "127.0.0.1", registry)
    while True:
        time.sleep(1)
        take_requests(clients, 1000, random)


if __name__ == "__main__":
    main()
