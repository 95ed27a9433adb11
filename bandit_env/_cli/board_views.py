"""The views of a folder of TensorBoard runs: one for each experiment or live folder, with only its runs.

Folders and runs are named by their paths from the folder that TensorBoard serves.
"""

import base64
import collections
import json
import os
import re
from pathlib import Path
from urllib.parse import quote

from bandit_env.experiments import PAPER
from bandit_env.experiments._storing.loading import holds_results

EVERYTHING = Path()

# TensorBoard reads "Ignore outliers", which cuts off the ends of rising curves, from the browser's storage
# and never from an address. So an address leads to this page first.
_PAGE = """<!doctype html><title>bandit-env</title><script>
try {
  const roomy = {timeSeriesCardMinWidth: 435, timeSeriesSettingsPaneOpened: false};
  const settings = JSON.parse(localStorage._tb_global_settings || "{}");
  localStorage._tb_global_settings = JSON.stringify({...roomy, ...settings, ignoreOutliers: false});
  localStorage._ignoreYOutliers = "false";
} finally {
  location.replace("%s");
}
</script>"""


def runs_in(root: Path) -> list[Path]:
    """The folders that hold event files."""
    runs = []
    for folder, inside, files in os.walk(root, followlinks=True):
        above = {os.path.realpath(each) for each in (Path(folder), *Path(folder).parents)}
        inside[:] = [name for name in inside if os.path.realpath(Path(folder, name)) not in above]
        if any("tfevents" in name for name in files):
            runs.append(Path(folder).relative_to(root))
    return sorted(runs)


def folders_in(root: Path) -> list[Path]:
    """The folders that get an address, with the paper's experiments first.

    An experiment or a live folder takes in all runs below it. Live folders that lie side by side also get an
    address together, since they are usually there to be compared.
    """
    runs = set(runs_in(root))
    owners = set()
    for run in runs:
        way_down = [*reversed(run.parents), run]
        experiments = [each for each in way_down if holds_results(root / each)]
        owners.add((experiments or [each for each in way_down if each in runs])[0])
    side_by_side = collections.Counter(each.parent for each in owners if not holds_results(root / each))
    together = {parent for parent, count in side_by_side.items() if count > 1}
    folders = sorted((owners | together) - {EVERYTHING}, key=_order)
    if len(owners) > 1 or EVERYTHING in owners:
        folders.append(EVERYTHING)
    return folders


def _order(folder: Path) -> tuple[int, Path]:
    return PAPER.index(folder.name) if folder.name in PAPER else len(PAPER), folder


def page(root: Path, folder: Path) -> str:
    """A page that leads on to TensorBoard. In every tab that lists runs, only the folder's are shown."""
    ticked = {str(run): run.is_relative_to(folder) for run in runs_in(root)}
    state = quote(base64.b64encode(json.dumps(ticked).encode()), safe="")
    pattern = "" if folder == EVERYTHING else rf"^{re.escape(str(folder))}([/\\]|$)"
    for_time_series = f"smoothing=0&runFilter={quote(os.fsencode(pattern), safe='')}"
    for_other_tabs = f"_smoothingWeight=0&runSelectionState={state}"
    return _PAGE % f"?{for_time_series}#timeseries&{for_other_tabs}"
