"""`bandit-env board`: TensorBoard, with an address for each experiment.

TensorBoard runs in this process, and its loader ends when this process does, so nothing can be left behind.
"""

import os
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, quote

from tensorboard import program
from tensorboard.plugins.base_plugin import FlagsError
from tensorboard.plugins.core.core_plugin import DEFAULT_PORT

from bandit_env._checks import InputError
from bandit_env._cli import board_views
from bandit_env._files.paths import user_path
from bandit_env.experiments._storing.board_place import BoardPlace

_SECONDS_BETWEEN_LOOKS = 3


def serve(folder: str, port: int | None, further_flags: list[str]) -> None:
    """Serve until Ctrl-C. The further flags are TensorBoard's own, and may replace the folder or the port."""
    board = program.TensorBoard(server_class=_server)
    port_flags = [] if port is None else [f"--port={port}"]
    try:
        board.configure(["", f"--logdir={folder}", *port_flags, *further_flags])
    except FlagsError as error:
        raise InputError(str(error)) from None
    flags = board.flags
    root = user_path("the folder", flags.logdir)
    if not board_views.runs_in(root):
        raise InputError(_why_there_is_nothing(root))
    if not 0 <= (flags.port or 0) < 2**16:
        raise InputError(f"--port must be from 0 to 65535, not {flags.port}")
    flags.logdir = str(root)
    if not (flags.host or flags.bind_all):
        flags.host = "127.0.0.1"
    # This notice would put the address of a bug tracker above ours. `program` is only a proxy of its module.
    vars(sys.modules["tensorboard.program"])["_DATA_SERVER_ADVISORY_MESSAGE"] = ""
    board.main()


def _why_there_is_nothing(root: Path) -> str:
    if (place := BoardPlace.of(root)).values:
        return f"{root} is one run of a sweep, and its curves are in the sweep's folder, {place.root.parent}"
    cause = "holds no TensorBoard events" if root.is_dir() else "is not a folder"
    return (
        f"{root} {cause}. Run an experiment first, as with `bandit-env paper` or `make run`, or name the "
        "folder that a run or a logger wrote to"
    )


def _server(app: Callable[..., Any], flags: Any) -> Any:
    """TensorBoard's server, which also answers at our addresses, and announces them in place of its own."""
    root = Path(flags.logdir)
    try:
        server = program.create_port_scanning_werkzeug_server(_with_views(app, root), flags)
    except program.TensorBoardPortInUseError:
        raise InputError(
            f"port {flags.port} is busy. Choose another --port, or leave that flag out"
        ) from None
    except program.TensorBoardServerException as error:
        raise InputError(error.msg) from None
    if flags.port is None and server.server_port != DEFAULT_PORT:
        print(f"Port {DEFAULT_PORT} is busy, so this is port {server.server_port}.")
    announcer = threading.Thread(target=_announce, args=(root, server.get_url()), daemon=True)
    server.print_serving_message = announcer.start
    return server


def _with_views(app: Callable[..., Any], root: Path) -> Callable[..., Any]:
    def answer(request: dict[str, Any], start_response: Callable[..., Any]) -> Any:
        shown = parse_qs(request.get("QUERY_STRING", ""), errors="surrogateescape").get("show")
        if not shown:
            return app(request, start_response)
        start_response("200 OK", [("Content-Type", "text/html"), ("Cache-Control", "no-store")])
        return [board_views.page(root, Path(shown[0])).encode()]

    return answer


def _address(url: str, folder: Path) -> str:
    if folder == board_views.EVERYTHING:
        return f"{url}?show=./   (all runs)"  # a terminal would leave a final dot out of the link
    return f"{url}?show={quote(os.fsencode(folder.as_posix()))}"


def _announce(root: Path, url: str) -> None:
    """Print an address for each folder, and later for those that appear."""
    print(f"TensorBoard shows {root} until you press Ctrl-C. Open one of these addresses:")
    announced: set[Path] = set()
    while True:
        for folder in board_views.folders_in(root):
            if folder not in announced:
                announced.add(folder)
                print(f"  {_address(url, folder)}", flush=True)
        time.sleep(_SECONDS_BETWEEN_LOOKS)
