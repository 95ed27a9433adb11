"""A TensorBoard that stays up, under each of its loaders, while runs go on, resume and are overwritten."""

import contextlib
import dataclasses
import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import tensorboard_data_server
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator
from tensorboard.util.tensor_util import make_ndarray

from bandit_env._reports import event_folder, events
from bandit_env._reports.event_folder import EventFolder
from bandit_env.experiments import Experiment, report, run
from bandit_env.experiments._storing.folder import Folder
from support import ROOT


class Server:
    def __init__(self, process):
        self.address = next(
            found[0] for line in process.stderr if (found := re.search(r"http://127.0.0.1:\d+", line))
        )
        # A full pipe would stop the server, and on Windows a few warnings fill it.
        threading.Thread(target=process.stderr.read, daemon=True).start()

    def get(self, route, **query):
        url = f"{self.address}/data/plugin/{route}?{urllib.parse.urlencode(query)}"
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
            return json.load(response)

    def curve(self, name, tag):
        if tag not in self.get("scalars/tags").get(name, ()):
            return []
        return [(step, value) for _, step, value in self.get("scalars/scalars", run=name, tag=tag)]

    def hparams(self, experiment):
        """Each row's settings and first metric, asked for as the page does."""
        statuses = [f"STATUS_{each}" for each in ("UNKNOWN", "SUCCESS", "FAILURE", "RUNNING")]
        request = json.dumps({"allowedStatuses": statuses, "sliceSize": 100})
        groups = self.get("hparams/session_groups", request=request)["sessionGroups"]
        return [group for group in groups if group["hparams"]["experiment"] == experiment]

    def check(self, results):
        for agent in results:
            name = str(Path(results.folder.name, "tb", agent.label))
            for tag, values in (
                ("Regret", agent.regret_mean),
                ("regret/mean", agent.regret_mean),
                ("horizon/guess", agent.horizon_guess),
            ):
                points = zip(agent.t, values.astype(np.float32), strict=True)
                assert self.curve(name, tag) == [(t, pytest.approx(y)) for t, y in points if y == y]
        rows = sorted(self.hparams(results.name), key=lambda row: row["hparams"]["label"])
        assert len(rows) == len(results)
        for row, agent in zip(rows, sorted(results, key=lambda agent: agent.label), strict=True):
            assert row["hparams"].get("sigma") == agent.settings.get("sigma")
            assert row["hparams"].get("repetitions") is None
            if sys.platform == "win32":  # there, TensorBoard seeks the metrics under a wrong name
                continue
            metrics = {each["name"]["tag"]: each["value"] for each in row["metricValues"]}
            assert next(iter(metrics.items())) == ("Regret", pytest.approx(agent.regret_mean[-1]))
            assert metrics["repetitions/finished"] == agent.repetitions
        assert self.get("timeseries/tags")["scalars"]["runTagInfo"]


def eventually(check, *arguments):
    deadline = time.monotonic() + 60
    while True:
        try:
            return check(*arguments)
        except (AssertionError, urllib.error.HTTPError) as error:
            if isinstance(error, urllib.error.HTTPError):
                error.close()
            if time.monotonic() > deadline:
                raise
            time.sleep(0.1)


@pytest.fixture
def servers():
    Path("logs").mkdir()
    loaders = {"false": "0.2"} | ({"true": "1"} if tensorboard_data_server.server_binary() else {})
    with contextlib.ExitStack() as stack:
        processes = []
        for fast, pause in loaders.items():
            options = f"--logdir logs --host 127.0.0.1 --port 0 --load_fast {fast} --reload_interval {pause}"
            command = [sys.executable, "-m", "tensorboard.main", *options.split()]
            processes.append(
                stack.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
            )
            stack.callback(processes[-1].terminate)
        yield [Server(process) for process in processes]


def test_both_loaders_follow_live_resumed_and_overwritten_runs(servers):
    def shown(*all_results):
        for server in servers:
            for results in all_results:
                eventually(server.check, results)

    def experiment(sigma, *others, **changes):
        agents = [{"type": "UCB", "label": "A", "sigma": sigma}, *others]
        return Experiment(**{"name": "e", "horizon": 10**7, "repetitions": 2, "agents": agents} | changes)

    told = {"type": "MOSS", "label": "B"}
    shutil.copytree(ROOT / "tests/stored/run-1", "logs/old")
    first = run(experiment(1, told, "MOSS"), "logs/out")
    shown(first)

    folder = Folder("logs/out")
    unfinished = folder.manifest() | {"repetitions": 9}
    for scale in (2, 3):
        draft = dataclasses.replace(first[0], regret_mean=scale * first[0].regret_mean)
        folder.write_curves(unfinished, draft)
        shown(dataclasses.replace(first, agents=[draft, *first.agents[1:]]))

    shown(run(experiment(1, told, "MOSS", repetitions=3), "logs/out"), report("logs/old"))

    # The curves now start later and end sooner, and an agent, a horizon guess and a figure are gone.
    for sigma in (2, 1):
        shorter = experiment(sigma, {"type": "UCB", "label": "B"}, horizon=1000, checkpoints=5)
        shown(run(shorter, "logs/out", overwrite=True))


def test_drafts_take_bounded_room_and_the_python_loader_keeps_up(monkeypatch):
    monkeypatch.setattr(event_folder, "_LARGEST_DRAFT", 500)
    folder, reader = EventFolder(Path("run"), ["x"]), EventAccumulator("run")
    for value in range(200):
        folder.show([events.scalars(step, {"x": value}) for step in (1, 2)], draft=True)
        if value % 40 == 39:
            points = reader.Reload().Tensors("x")
            assert [make_ndarray(point.tensor_proto) for point in points] == [value, value]
        assert sum(path.stat().st_size for path in Path("run").iterdir()) < 1000
    assert len(list(Path("run").iterdir())) <= 32

    for path in Path("run").iterdir():
        os.utime(path, (0, 0))
    folder.show([])
    assert len(list(Path("run").iterdir())) == 2


def test_a_file_from_a_faster_clock_is_superseded():
    Path("run").mkdir()
    Path(f"run/{events.FILE_PREFIX}9000000000.000000000.ffffff").write_bytes(events.opening())
    reader = EventAccumulator("run").Reload()
    EventFolder(Path("run"), ["x"]).show([events.scalars(1, {"x": 5})])
    assert len(reader.Reload().Tensors("x")) == 1
