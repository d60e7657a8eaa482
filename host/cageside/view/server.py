"""The viewer as a whole: what it has open, and the socket that it listens on."""

from __future__ import annotations

import logging
import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import Path

from waitress.server import create_server

from cageside._base.progress import Progress
from cageside.box.link import DEFAULT_BAUD
from cageside.view.app import create_app
from cageside.view.guard import LOOPBACK
from cageside.view.live.rack import Rack
from cageside.view.review.loading import Choices
from cageside.view.review.recordings import RecordingList
from cageside.view.study.table import StudyTable
from cageside.view.tasks import Worker
from cageside_models.errors import CagesideError

_THREADS = 12  # a browser holds six connections, and a slow box must not stall a review
_LARGEST_REQUEST_BYTES = 1 << 16


class Viewer:
    """Listens from the start of a `with` block, and answers during `serve`."""

    def __init__(
        self,
        path: Path | Sequence[Path] | None,
        ports: Sequence[str] = (),
        choices: Choices | None = None,
        *,
        out: Path = Path("pulled"),
        baud: int = DEFAULT_BAUD,
        http_port: int = 0,
    ) -> None:
        choices = choices or Choices()
        if choices.blind and (ports or not path):
            raise CagesideError("--blind is for a review; give a FILE, and no --port")
        self._table = StudyTable(path, choices)
        self._recordings = RecordingList(self._table.jobs, choices)
        self._worker = Worker(self._recordings.tell_if_blind)
        self._rack = Rack(ports, baud, out, self._recordings)
        self._http_port = http_port
        self._token = secrets.token_hex(24)

    def __enter__(self) -> Viewer:
        try:
            self._socket = socket.create_server((LOOPBACK, self._http_port))
        except OSError as error:
            cause = os.strerror(error.errno or 0).lower()
            raise CagesideError(
                f"port {self._http_port} cannot be listened on ({cause}); give another --http-port"
            ) from None
        self._http_port = self._socket.getsockname()[1]
        self.app = create_app(
            self._table, self._recordings, self._worker, self._rack, self._token, self._http_port
        )
        self._rack.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._socket.close()
        self._rack.close()
        self._worker.close()
        self._recordings.close()

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self._http_port}/?token={self._token}"

    def prepare(self, progress: Progress) -> list[str]:
        """Open a lone recording now, scoring it if need be, and give its warnings."""
        if self._table.has_start_page or not self._recordings.items:
            return []
        notes = self._recordings.items[0].open(progress).notes
        return [] if self._recordings.is_blind else notes

    def serve(self, *, open_browser: bool = False) -> None:
        """Answer until Ctrl-C."""
        logging.getLogger("waitress").setLevel(logging.ERROR)
        server = create_server(
            self.app,
            sockets=[self._socket],
            threads=_THREADS,
            max_request_body_size=_LARGEST_REQUEST_BYTES,
            ident="cageside",
        )
        for review in filter(None, (listed.review for listed in self._recordings.items)):
            threading.Thread(target=review.warm_up, daemon=True).start()
        if open_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=[self.address], daemon=True).start()
        server.run()
