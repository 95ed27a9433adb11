"""Results as TensorBoard runs: one for each agent, and an overview."""

import io
import re
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.custom_scalar import layout_pb2

from bandit_env._reports import event_folder, events, hparams, labels, tables
from bandit_env._reports.event_folder import EventFolder
from bandit_env._results import AgentResult, ResultData

LAI_ROBBINS = "regret/lai_robbins"
REPETITIONS = "repetitions/finished"  # not among the settings, since TensorBoard never reads those again
_CURVES = (
    events.REGRET,
    events.REGRET_LOWER,
    events.REGRET_UPPER,
    events.BEST_ARM_SHARE,
    events.HORIZON_GUESS,
    events.REWARD_RECENT,
    events.BEST_ARM_RECENT,
)


def _points(agent: AgentResult, which: slice) -> list[bytes]:
    columns = [agent.regret_mean, *agent.regret_band, agent.best_arm_share, agent.horizon_guess]
    columns += [agent.reward_recent, agent.best_arm_recent]
    curves = {tag: column[which] for tag, column in zip(_CURVES, columns, strict=True)}
    return [
        events.curves(agent.t[which].tolist(), curves),
        events.scalars(int(agent.t[-1]), {REPETITIONS: agent.repetitions}),
    ]


def _layout() -> bytes:
    layout = layout_pb2.Layout()
    charts = layout.category.add(title="regret").chart
    charts.add(title="mean, with 95% band").margin.series.add(
        value=events.REGRET, lower=events.REGRET_LOWER, upper=events.REGRET_UPPER
    )
    charts.add(title="mean, with the asymptotic Lai-Robbins line").multiline.tag.extend(
        f"^{re.escape(tag)}$" for tag in (events.REGRET, LAI_ROBBINS)
    )
    return events.for_plugin("custom_scalars", "custom_scalars__config__", layout.SerializeToString())


def _summary(results: ResultData) -> bytes:
    lines = [labels.markdown(tables.title(results)), ""]
    if results.agents:
        head, *rows = ("|".join(["", *map(labels.markdown, row), ""]) for row in tables.table_rows(results))
        lines += [head, "|-" * (head.count("|") - 1) + "|", *rows]
        lines += [f"\n{labels.markdown(note.strip())}" for note in tables.notes(results)]
    else:
        lines.append("The table appears when the run ends.")
    return events.for_plugin("text", "summary", "\n".join(lines).encode())


def _image(tag: str, png: bytes) -> bytes:
    width, height = struct.unpack(">II", png[16:24])
    image = Summary.Image(height=height, width=width, colorspace=3, encoded_image_string=png)
    return events.record(summary=Summary(value=[Summary.Value(tag=tag, image=image)]))


def _images(figures: dict[str, bytes]) -> dict[str, bytes]:
    """The figures by tag. Those of the regret have a copy whose tag sorts first, so the tab opens on them."""
    first = {"Regret/by_value": "sweep", "Regret/curves": "regret"}
    copies = {tag: figures[name] for tag, name in first.items() if name in figures}
    return copies | {f"figure/{name}": png for name, png in figures.items()}


def _notice(text: str) -> bytes:
    from PIL import Image, ImageDraw

    picture, file = Image.new("L", (260, 40), "white"), io.BytesIO()
    ImageDraw.Draw(picture).text((12, 14), text, "black")
    picture.save(file, "png")
    return file.getvalue()


class Board:
    """The TensorBoard runs of an experiment's folder, for as long as one command writes to them."""

    def __init__(self) -> None:
        self._folders: dict[Path, EventFolder] = {}

    def _folder(self, path: Path, tags: tuple[str, ...]) -> EventFolder:
        if path not in self._folders:
            self._folders[path] = EventFolder(path, tags)
        return self._folders[path]

    def write_agent(
        self, path: Path, results: ResultData, settings: Mapping[str, Any], agent: AgentResult | None
    ) -> None:
        """Without `agent`, the run has its settings and no curves."""
        settings = {"experiment": results.name, **settings}
        holder, start = hparams.holder(path, settings), hparams.start(settings)
        runs = {path: ([start], slice(None))}
        if holder != path:
            runs = {holder: ([start], slice(-1, None)), path: ([start, hparams.left_out()], slice(None))}
        for run, (records, which) in runs.items():
            self._folder(run, (events.REGRET_FIRST, *_CURVES, REPETITIONS)).show(
                records + (_points(agent, which) if agent else []),
                draft=not agent or agent.repetitions < results.repetitions,
            )
        for outdated in set(hparams.successors(path).values()) - {holder}:
            event_folder.remove(outdated)

    def remove_agent(self, path: Path) -> None:
        for run in (*hparams.successors(path).values(), path):
            event_folder.remove(run)

    def write_sweep(self, path: Path, figures: dict[str, bytes]) -> None:
        self._folder(path, ()).show([_image(tag, png) for tag, png in _images(figures).items()])

    def write_overview(self, path: Path, results: ResultData, figures: dict[str, bytes]) -> None:
        # Under the Python loader, the whole Time Series tab fails if an image goes and none replaces it.
        earlier = [value.tag for value in event_folder.values(path) if value.HasField("image")]
        images = _images(figures)
        reason = "This run has no such figure." if results.agents else "The figures appear when the run ends."
        images |= {tag: _notice(reason) for tag in earlier if tag not in images}
        records = [_layout(), *(_image(tag, png) for tag, png in images.items()), _summary(results)]
        if results.lai_robbins:
            spread = (space(1, results.horizon, 100) for space in (np.linspace, np.geomspace))
            t = np.union1d(*(each.round().astype(int) for each in spread))
            records.append(events.curves(t.tolist(), {LAI_ROBBINS: results.lai_robbins * np.log(t)}))
        self._folder(path, (LAI_ROBBINS,)).show(records)
