"""Real Dask clusters, on loopback."""

import http.client
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import gpu_modstock as gm
from gpu_modstock.backends.cuda import probe
from gpu_modstock.options.search import Execution
from gpu_modstock.sweeps.cluster import Cluster, local_cluster, worker_devices
from gpu_modstock.sweeps.worker import Lease

from ..support import COMMAND, SHORT, cli, cli_json, contents, flags, refusal

SWEEP = ["sweep", "paper5", "--modules", "8,10,12", "--seeds", 2, "--backend", "cpu"]
SWEEP += flags(SHORT["paper"] | {"generations": 120})


def histories(sweep):
    return [contents(cell["history"]) for cell in sweep["cells"]]


@pytest.mark.slow
def test_a_sweep_survives_a_killed_worker_and_listens_on_loopback_only():
    expected = histories(cli_json(*SWEEP, "--out", "local"))
    command = [*COMMAND, *map(str, SWEEP), "--out", "spread", "--workers", "2", "--checkpoint-every", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not (segments := list(Path("spread").glob("*.h5.parts/*.h5"))):
                assert process.poll() is None, process.communicate()[1]
                time.sleep(0.01)
            family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
            listening = {c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"}
            lock = str(segments[0].parent.resolve() / "lock")
            (worker,) = [member for member in family[1:] if lock in [file.path for file in member.open_files()]]
            worker.kill()
            output, errors = process.communicate(timeout=280)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    assert listening == {"127.0.0.1"}
    assert histories(json.loads(output)) == expected


def test_a_worker_gives_the_history_of_this_process_though_its_lease_lapses(monkeypatch):
    submit = Cluster._submit
    tasks = []

    def first_under_no_lease(cluster, task, call):
        tasks.append(task)
        with monkeypatch.context() as patch:
            if len(tasks) == 1:
                patch.setattr(cluster, "_lease", Lease(Path()))
            return submit(cluster, task, call)

    monkeypatch.setattr(Cluster, "_submit", first_under_no_lease)
    problem = gm.generate(6, modules=11)
    options = SHORT["hybrid"] | {"backend": "cpu"}
    gm.solve(problem, out="local.h5", **options)
    gm.solve(problem, out="spread.h5", workers=1, **options)
    assert contents("spread.h5") == contents("local.h5") and len(tasks) == 2


@pytest.mark.slow
def test_joining_a_cluster(monkeypatch):
    import distributed

    problem = gm.generate(6, modules=11)
    options = SHORT["hybrid"] | {"seeds": 5, "backend": "cpu"}
    gm.solve(problem, out="local.h5", **options)
    plain = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**plain) as cluster:
        address = cluster.scheduler_address
        joined = ["--scheduler", address]
        gm.solve(problem, out="spread.h5", scheduler=address, **options)
        assert contents("spread.h5") == contents("local.h5")
        assert histories(cli_json(*SWEEP, "--out", "spread", *joined)) == histories(cli_json(*SWEEP, "--out", "local"))

        with monkeypatch.context() as patch:
            patch.setattr("gpu_modstock.sweeps.cluster.__version__", "0.1")
            assert "Install the same version" in refusal("run", "paper5", *joined)
        with monkeypatch.context() as patch:
            patch.setattr(Lease, "__enter__", lambda lease: lease)  # to the workers, as if the folder were another
            assert "cannot see" in refusal("run", "paper5", *joined)
    assert not list(Path().glob("paper5*"))


def test_each_worker_gets_a_gpu_of_its_own(monkeypatch):
    monkeypatch.setattr(probe, "why_no_gpu", lambda: None)
    monkeypatch.setattr(probe, "list_devices", lambda: [0, 1, 2])
    assert worker_devices(Execution(devices="0,2")) == ["0", "2"]
    assert worker_devices(Execution(workers=2)) == ["0", "1"]
    with pytest.raises(gm.InputError, match="numbers from 0 to 2"):
        worker_devices(Execution(devices="3"))


@pytest.mark.slow
def test_workers_are_spawned_with_their_device():
    import distributed

    with (
        local_cluster(distributed, ["4", "7"]) as (address, security),
        distributed.Client(address, security=security) as client,
    ):
        client.wait_for_workers(2)
        assert sorted(client.run(os.getenv, probe.DEVICE_VARIABLE).values()) == ["4", "7"]


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "'dask' extra" in refusal("run", "paper5", "--workers", 2)
    cli("run", "paper5", "--generations", 1)


def test_a_client_without_the_credentials_cannot_use_the_local_cluster():
    import distributed

    with local_cluster(distributed, [None]) as (address, security):
        with distributed.Client(address, security=security, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            (worker,) = client.nthreads()
            assert client.submit(abs, -1).result() == 1
            http_port = client.scheduler_info()["services"]["dashboard"]
        own_certificate = distributed.Security.temporary()
        own_certificate.tls_ca_file = security.tls_ca_file  # it trusts the cluster, which does not trust it
        for target in (address, worker):
            assert target.startswith("tls://127.0.0.1:")
            for stranger in (
                {"address": target.replace("tls", "tcp")},
                {"address": target, "security": own_certificate},
            ):
                with pytest.raises(OSError):
                    distributed.Client(**stranger, timeout=1, set_as_default=False)
        connection = http.client.HTTPConnection("127.0.0.1", http_port, timeout=60)
        connection.request("GET", "/json/identity.json")
        assert connection.getresponse().status == 404
