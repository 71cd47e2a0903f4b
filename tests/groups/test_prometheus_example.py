import runpy
from pathlib import Path

import pytest

from recsketch import WindowedSketch

prometheus = pytest.importorskip("prometheus_client")
parser = pytest.importorskip("prometheus_client.parser")

PATH = Path(__file__).parents[2] / "examples" / "prometheus_metrics.py"


def samples(page):
    families = parser.text_string_to_metric_families(page)
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in families
        for sample in family.samples
    }


def test_it_prints_a_page_that_prometheus_reads(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [str(PATH)])
    monkeypatch.setattr("time.time", lambda: 1_700_000_000.0)
    runpy.run_path(str(PATH), run_name="__main__")
    found = samples(capsys.readouterr().out)
    assert found["window_requests", "1min"] == 20_000
    # The likeliest value of Zipf's law with the exponent 1.3 has the share 1 / zeta(1.3).
    assert found["window_busiest_client_ratio", "15min"] == pytest.approx(0.254, abs=0.01)


def test_the_figures_follow_the_clock():
    now, registry = [1000], prometheus.CollectorRegistry()
    clients = WindowedSketch("10s", "15min", clock=lambda: now[0])
    registry.register(runpy.run_path(str(PATH))["ClientCollector"](clients))
    clients.update([1000] * 4, ["ann", "ann", "ann", "bob"])
    now[0] += 300
    found = samples(prometheus.generate_latest(registry).decode())
    assert [found["window_clients", bound, "15min"] for bound in ("low", "high")] == [2, 2]
    assert found["window_busiest_client_ratio", "15min"] == 0.75
    assert found["window_requests", "1min"] == found["window_busiest_client_ratio", "1min"] == 0
