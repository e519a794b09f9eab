"""Serves the review of one recording, on loopback, to whoever has its random address."""

import base64
import logging
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np

from declick.alarms import Action, Kind
from declick.analysis.summary import clicks_of
from declick.errors import DeclickError, UsageError
from declick.report.markup import asset, document, fill, joined, script_data
from declick.report.page import channel_name, description, tag_list
from declick.report.spectrogram import COLOURS
from declick.review import corrections, listing, pictures
from declick.review.final import Final
from declick.review.pictures import Pictures
from declick.review.side import Side
from declick.text import clock, printable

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
    "review-view.js",
    "review-edits.js",
    "review.js",
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_COLUMNS = 2400
_MOST_MARKS = 600
_MOST_ROWS = 200
_LONGEST_SOUND_S = 5
Json = dict[str, Any]
Value = TypeVar("Value")


@contextmanager
def serving(side: Side, final: Final, port: int) -> Iterator[tuple[str, BaseWSGIServer]]:
    """The page's address, and a server that is listening. Port 0 takes any that is free."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise DeclickError(f"port {port}: is in use or not allowed; name another with --port") from error
    token = secrets.token_urlsafe(24)
    port = listener.getsockname()[1]
    with listener, closing(Pictures(side)) as drawn:
        app = _guarded(token, port)
        _add_page(app, f"/{token}", side, final)
        _add_views(app, f"/{token}", side, drawn)
        _add_table(app, f"/{token}", side)
        _add_edits(app, f"/{token}", side, final)
        with make_server(LOOPBACK, port, app, threaded=True, fd=listener.fileno()) as server:
            yield f"http://{LOOPBACK}:{port}/{token}/", server


def _guarded(token: str, port: int) -> Flask:
    """Another site's page can reach loopback too, by a form, a script or a name that it points here."""
    app = Flask(__name__, static_folder=None)
    hosts = {f"{name}:{port}" for name in (LOOPBACK, "localhost")}
    app.config["MAX_CONTENT_LENGTH"] = 2**20

    @app.before_request
    def refuse_strangers() -> None:
        host = request.headers.get("Host", "")
        given = request.path.split("/")[1]
        foreign = host not in hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}"
        if foreign or not secrets.compare_digest(given.encode(), token.encode()):
            abort(403)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    # A refusal is an answer for the page to show, and no failure of the request.
    app.register_error_handler(DeclickError, lambda error: {"error": printable(str(error))})
    for fault in (ValueError, LookupError, TypeError, OverflowError, RecursionError):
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


def _state(side: Side, final: Final) -> Json:
    edits = side.edits
    counts = np.bincount(edits.rows.action, minlength=len(Action)).tolist()
    counts[Action.REPAIRED] = len(clicks_of(edits.rows))
    return {
        "counts": {action.label: count for action, count in zip(Action, counts, strict=True)},
        "changed": len(edits.changed),
        "revision": edits.revision,
        "canUndo": bool(edits.done),
        "canRedo": bool(edits.undone),
        "repairing": side.progress,
        "saving": final.progress,
        "final": final.standing,
        "inTheWay": [printable(path.name) for path in final.in_the_way],
        "notices": list(map(printable, side.notices)),
    }


def _page(side: Side) -> str:
    form = side.form
    body = fill(
        asset("review.html"),
        name=side.files.original.name,
        description=f"{description(form, 0, 0)} · {clock(side.frames / form.rate)}",
        final=side.files.final.name,
        sensitivity=min(2 * side.settings.sensitivity, 10),
        kinds=joined(fill("<option>$name</option>", name=kind.label) for kind in Kind),
        actions=joined(
            fill("<option>$name</option>", name=name)
            for name in [*(each.label for each in Action), listing.LOUD]
        ),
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
                "loud": listing.LOUD,
            }
        ),
    )
    return document(title=side.files.original.name, body=body, style=asset("review.css"))


def _add_page(app: Flask, root: str, side: Side, final: Final) -> None:
    app.add_url_rule(f"{root}/", "page", lambda: _page(side))
    app.add_url_rule(f"{root}/state", "state", lambda: _state(side, final))
    app.add_url_rule(
        f"{root}/review.js",
        "script",
        lambda: Response(joined(map(asset, _SCRIPTS)), mimetype="text/javascript"),
    )

    @app.before_request
    def refuse_changed_files() -> None:
        if request.endpoint not in ("page", "script"):  # which are needed to show the refusal
            side.check_files()


def _add_views(app: Flask, root: str, side: Side, drawn: Pictures) -> None:
    app.add_url_rule(f"{root}/density", "density", lambda: {"density": _density(side, 0, side.frames)})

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


def _add_table(app: Flask, root: str, side: Side) -> None:
    @app.get(f"{root}/rows")
    def table() -> Json:
        """`count` rows from the index `first` on, moved to show a `place`, a `frame` or the row `number`.

        A `step` of 1 or -1 goes on from there. The row that it comes to takes over from the `current` one.
        """
        query = request.args
        edits = side.edits
        rows = edits.rows
        revision = int(query.get("revision") or edits.revision)
        listed = listing.Listing(rows, side.form.rate, query, edits.actions_at(revision))
        total = len(listed.numbers)
        count = min(int(query["count"]), _MOST_ROWS)
        first = int(query.get("first", 0))
        step = int(query.get("step", 0))
        current = int(query.get("number") or query.get("current") or -1)
        if count < 1:
            raise ValueError
        place = _place(listed)
        before, after = listed.beside(place) if place else (first - 1, first)
        index = {-1: before, 0: before + 1, 1: after}[step]
        if stepped := bool(step) and 0 <= index < total:
            current = int(listed.numbers[index])
            place = listed.place_of(current)
        first = first if first <= index < first + count else index - count // 2
        first = max(min(first, total - count), 0)
        return {
            "revision": revision,
            "total": total,
            "first": first,
            "rows": listing.described(rows, listed.numbers[first : first + count]),
            "place": ",".join(map(str, place)),
            "stepped": stepped,
            "current": listing.described(rows, np.array([current]))[0] if 0 <= current < len(rows) else None,
        }


def _place(listed: listing.Listing) -> listing.Place:
    """Empty if the request names none."""
    if "number" in request.args:
        return listed.place_of(int(request.args["number"]))
    if "frame" in request.args:
        return listed.place_at(int(request.args["frame"]))
    return tuple(float(part) for part in request.args.get("place", "").split(",") if part)


def _add_edits(app: Flask, root: str, side: Side, final: Final) -> None:
    def mark(given: Json) -> str:
        rows = side.edits.rows
        if "query" in given:
            numbers = listing.matching(rows, side.form.rate, _typed(given["query"], dict))
        else:
            numbers = np.array(_indices(given["numbers"], len(rows)), np.int64)
        if _typed(given.get("everyChannel", False), bool):
            numbers = listing.in_every_channel(rows, numbers)
        return (corrections.accept if _typed(given["repaired"], bool) else corrections.reject)(side, numbers)

    def span(given: Json) -> tuple[int, int]:
        return _typed(given["start"], int), _typed(given["stop"], int)

    verbs: dict[str, Callable[[Json], str]] = {
        "mark": mark,
        "add": lambda given: corrections.add(
            side, _indices(given["channels"], side.form.channels), *span(given)
        ),
        "rerun": lambda given: corrections.rerun(side, *span(given), float(given["sensitivity"])),
        "undo": lambda given: corrections.undo(side),
        "redo": lambda given: corrections.redo(side),
        "save": lambda given: final.save(force=_typed(given.get("force", False), bool)),
    }

    @app.post(f"{root}/<any({', '.join(verbs)}):verb>")
    def edit(verb: str) -> Json:
        return {"said": printable(verbs[verb](_typed(request.get_json(), dict)))}


def _typed(value: object, kind: type[Value]) -> Value:
    """Nothing is converted: to numpy a null is every row, and to Python "false" is true."""
    if type(value) is not kind:
        raise TypeError
    return value


def _indices(value: object, count: int) -> list[int]:
    """Each once, from a list of whole numbers below `count`."""
    indices = {_typed(each, int) for each in _typed(value, list)}
    if not all(0 <= index < count for index in indices):
        raise ValueError
    return sorted(indices)
