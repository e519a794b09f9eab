"""Serves the review of one recording, on loopback, to whoever has its random address."""

import base64
import logging
import secrets
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import numpy as np

from declick.alarms import Action, Kind
from declick.analysis.summary import clicks_of
from declick.errors import DeclickError, UsageError
from declick.report.markup import asset, document, fill, joined, script_data
from declick.report.page import channel_name, description, tag_list
from declick.report.spectrogram import COLOURS
from declick.review import listing, pictures
from declick.review.pictures import Pictures
from declick.review.side import Side
from declick.text import clock

try:
    from flask import Flask, Response, abort, request
    from werkzeug.serving import BaseWSGIServer, make_server
except ImportError as error:
    raise UsageError('review needs Flask; in declick\'s folder, run: pip install ".[review]"') from error

LOOPBACK = "127.0.0.1"
_SCRIPTS = (
    "common.js",
    "review-server.js",
    "review-sound.js",
    "review-lanes.js",
    "review-table.js",
    "review.js",
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_COLUMNS, _MOST_MARKS, _MOST_ROWS, _LONGEST_SOUND_S = 2400, 600, 200, 5
Json = dict[str, Any]


@contextmanager
def serving(side: Side, port: int) -> Iterator[tuple[str, BaseWSGIServer]]:
    """The page's address, and a server that is listening. Port 0 takes any that is free."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise DeclickError(f"port {port}: is in use or not allowed; name another with --port") from error
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    with listener, closing(Pictures(side)) as drawn:
        app = _guarded(token, port)
        _add_views(app, f"/{token}", side, drawn)
        _add_edits(app, f"/{token}", side)
        with make_server(LOOPBACK, port, app, threaded=True, fd=listener.fileno()) as server:
            yield f"http://{LOOPBACK}:{port}/{token}/", server


def _guarded(token: str, port: int) -> Flask:
    """Another site's page can reach loopback too, by a form, a script or a name that it points here."""
    app, hosts = Flask(__name__, static_folder=None), {f"{name}:{port}" for name in (LOOPBACK, "localhost")}
    app.config["MAX_CONTENT_LENGTH"] = 2**20

    @app.before_request
    def refuse_strangers() -> None:
        host, given = request.headers.get("Host", ""), request.path.split("/")[1]
        foreign = host not in hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}"
        if foreign or not secrets.compare_digest(given.encode(), token.encode()):
            abort(403)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    # A refusal is an answer for the page to show, and no failure of the request.
    app.register_error_handler(DeclickError, lambda error: {"error": str(error)})
    for fault in (ValueError, LookupError, TypeError, OverflowError):
        app.register_error_handler(fault, lambda error: ({"error": "The request makes no sense."}, 400))
    return app


def _stretch(side: Side, longest: int) -> tuple[int, int]:
    start, stop = int(request.args["start"]), int(request.args["stop"])
    if not 0 <= start < stop <= min(start + longest, side.frames):
        raise ValueError
    return start, stop


def _columns() -> int:
    return min(max(int(request.args["columns"]), 3), _MOST_COLUMNS)


def _density(side: Side, start: int, stop: int) -> list[int]:
    """The repairs in each three columns."""
    return list(np.histogram(clicks_of(side.edits.rows).start, _columns() // 3, (start, stop))[0].tolist())


def _state(side: Side) -> Json:
    edits = side.edits
    counts = np.bincount(edits.rows.action, minlength=len(Action)).tolist()
    counts[Action.REPAIRED] = len(clicks_of(edits.rows))
    return {
        "counts": {action.label: count for action, count in zip(Action, counts, strict=True)},
        "changed": len(edits.changed),
        "canUndo": bool(edits.done),
        "canRedo": bool(edits.undone),
        "saving": side.saving,
        "inTheWay": [path.name for path in side.in_the_way()],
    }


def _page(side: Side) -> str:
    form, final = side.form, side.files.outputs[0]
    body = fill(
        asset("review.html"),
        name=side.files.original.name,
        description=f"{description(form, 0, 0)} · {clock(side.frames / form.rate)}",
        final=final.name,
        sensitivity=min(2 * side.settings.sensitivity, 10),
        kinds=joined(fill("<option>$name</option>", name=kind.label) for kind in Kind),
        actions=joined(fill("<option>$name</option>", name=action.label) for action in Action),
        tags=tag_list(side.tags),
        data=script_data(
            {
                "rate": form.rate,
                "frames": side.frames,
                "channelNames": [channel_name(channel, form) for channel in range(form.channels)],
                "versions": pictures.VERSIONS,
                "hertz": pictures.band_edges(form.rate)[[0, -1]].tolist(),
                "bands": pictures.BANDS,
                "shades": [pictures.FLOOR_DB, pictures.STEPS_PER_DB],
                "colours": COLOURS,
                "final": final.name,
            }
        ),
    )
    return document(title=side.files.original.name, body=body, style=asset("review.css"))


def _add_views(app: Flask, root: str, side: Side, drawn: Pictures) -> None:
    app.add_url_rule(f"{root}/", "page", lambda: _page(side))
    app.add_url_rule(f"{root}/state", "state", lambda: _state(side))
    app.add_url_rule(f"{root}/density", "density", lambda: {"density": _density(side, 0, side.frames)})
    app.add_url_rule(
        f"{root}/review.js",
        "script",
        lambda: Response(joined(map(asset, _SCRIPTS)), mimetype="text/javascript"),
    )

    @app.get(f"{root}/view")
    def view() -> Json:
        start, stop = _stretch(side, side.frames)
        (waves, shades), complete = drawn.view(start, stop, _columns())
        rows = side.edits.rows
        shown = np.flatnonzero((rows.stop > start) & (rows.start < stop))
        return {
            "columns": shades.shape[1],
            "waves": base64.b64encode(waves.astype("<f4").tobytes()).decode(),
            "shades": base64.b64encode(shades.tobytes()).decode(),
            "complete": complete,
            "trouble": drawn.error,
            "marks": listing.described(rows, shown) if len(shown) <= _MOST_MARKS else None,
            "density": _density(side, start, stop),
        }

    @app.get(f"{root}/sound")
    def sound() -> Response:
        audio = side.audio(*_stretch(side, _LONGEST_SOUND_S * side.form.rate))
        return Response(audio.astype("<f4").tobytes(), mimetype="application/octet-stream")

    @app.get(f"{root}/rows")
    def table() -> Json:
        """A page of rows from the place `first` on, or around the row `number`, or from a `frame` on."""
        rows, query = side.edits.rows, request.args
        numbers, count = listing.matching(rows, side.form.rate, query), min(int(query["count"]), _MOST_ROWS)
        first = int(query.get("first", 0))
        if "frame" in query:
            first = int(np.count_nonzero(rows.start[numbers] < int(query["frame"])))
        for place in np.flatnonzero(numbers == int(query.get("number", -1))).tolist():
            first = first if first <= place < first + count else place - count // 2
        first = max(min(first, len(numbers) - count), 0)
        return {
            "total": len(numbers),
            "first": first,
            "rows": listing.described(rows, numbers[first : first + count]),
        }


def _add_edits(app: Flask, root: str, side: Side) -> None:
    @app.post(f"{root}/<any(mark, add, rerun, undo, redo, save):verb>")
    def edit(verb: str) -> Json:
        given = request.get_json()
        if verb == "mark":
            rows = side.edits.rows
            numbers = (
                listing.matching(rows, side.form.rate, given["query"])
                if "query" in given
                else np.arange(len(rows))[given["numbers"]]
            )
            if given.get("everyChannel"):
                numbers = listing.in_every_channel(rows, numbers)
            side.set_repaired(numbers, repaired=bool(given["repaired"]))
        elif verb == "add":
            side.add(list(map(int, given["channels"])), int(given["start"]), int(given["stop"]))
        elif verb == "rerun":
            side.rerun(int(given["start"]), int(given["stop"]), given["sensitivity"])
        elif verb == "save":
            side.save(force=bool(given.get("force")))
        else:
            with side.editing() as edits:
                (edits.undo if verb == "undo" else edits.redo)()
        return _state(side)
