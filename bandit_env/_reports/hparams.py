"""An agent's settings in TensorBoard's HParams tab.

TensorBoard keeps the first settings that it reads for a run, for as long as it is up. When other settings
take over a label, the agent's run is therefore marked so that the tab leaves it out, and a new run inside it,
`settings-2`, holds the settings and the final values. The curves keep their run and its name.
"""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData

from bandit_env._reports import event_folder, events, labels, sweep_labels

_START, _END = "_hparams_/session_start_info", "_hparams_/session_end_info"
_LEFT_OUT = 99  # the tab lists the runs whose status it knows
_SUCCESSOR = "settings-"
_IN_PLACE_OF_A_NUMBER = ("auto", "unknown")
_COPIES = ("Type", "Schedule")  # the tab opens with the first five columns by name, and capitals sort first


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, prefix if name == "doubling" else f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def numeric_columns(rows: Iterable[Mapping[str, Any]]) -> set[str]:
    return {name for settings in rows for name, value in _flat(settings) if sweep_labels.is_number(value)}


def columns(settings: Mapping[str, Any], numeric: set[str]) -> dict[str, Any]:
    """The tab drops the numbers of a column that also has text. So such text gets a column of its own.

    Another experiment's rows may be shown beside these, so `"auto"` is always set apart.
    """

    def is_apart(name: str, value: Any) -> bool:
        for_a_number = name in numeric or (name != "label" and value in _IN_PLACE_OF_A_NUMBER)
        return for_a_number and not sweep_labels.is_number(value)

    return {name + " (text)" * is_apart(name, value): value for name, value in _flat(settings)}


def _data(settings: Mapping[str, Any]) -> Any:
    data = HParamsPluginData()
    for name, value in settings.items():
        entry: Any = data.session_start_info.hparams[name]
        if sweep_labels.is_number(value):
            entry.number_value = value
        else:
            entry.string_value = labels.one_line(str(value))[:200]
    return data


def start(settings: Mapping[str, Any]) -> bytes:
    copies = {copy: settings.get(copy.lower(), "none") for copy in _COPIES}
    return events.for_plugin("hparams", _START, content=_data({**settings, **copies}).SerializeToString())


def left_out() -> bytes:
    data: Any = HParamsPluginData()
    data.session_end_info.status = _LEFT_OUT
    return events.for_plugin("hparams", _END, content=data.SerializeToString())


def successors(run: Path) -> dict[int, Path]:
    numbered = ((path.name.removeprefix(_SUCCESSOR), path) for path in run.glob(f"{_SUCCESSOR}*"))
    return {int(number): path for number, path in numbered if number.isdecimal()}


def _stored(run: Path) -> Any:
    for value in event_folder.values(run):
        if value.tag == _START:
            data: Any = HParamsPluginData.FromString(value.metadata.plugin_data.content)
            for copy in _COPIES:
                data.session_start_info.hparams.pop(copy, None)
            return data
    return None


def holder(run: Path, settings: Mapping[str, Any]) -> Path:
    """The run that can show these settings: the agent's own, unless TensorBoard may know it with others."""
    number, last = max(({1: run} | successors(run)).items())
    return last if _stored(last) in (None, _data(settings)) else run / f"{_SUCCESSOR}{number + 1}"
