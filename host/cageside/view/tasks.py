"""Long work, done on a thread while the page follows its progress."""

from __future__ import annotations

import threading
from collections.abc import Callable

from cageside._base.errors import describe
from cageside._base.progress import Progress
from cageside.view.wire import Json
from cageside_models.errors import CagesideError

Work = Callable[[Progress], Json]

_ENDING_SECONDS = 10.0


class _Cancelled(BaseException):
    """Not an Exception, so that work which carries on past a bad file does not swallow it."""


class Worker:
    """Does one piece of work at a time, and remembers how the last one ended."""

    def __init__(self, tell: Callable[[str], None] | None = None) -> None:
        self._tell = tell  # is given each failure
        self.status: Json = {"state": "idle", "serial": 0}
        self._thread: threading.Thread | None = None
        self._cancelled = threading.Event()
        self._lock = threading.Lock()

    @property
    def busy(self) -> bool:
        return bool(self.status["state"] == "running")

    def start(self, title: str, work: Work) -> Json:
        """The keys that `work` returns, such as `message` and `notes`, join the last status."""
        with self._lock:
            if self.busy:
                raise CagesideError(f"{self.status['title']} is under way; wait, or cancel it")
            self._cancelled.clear()
            serial = self.status["serial"] + 1
            began = self.status = {"state": "running", "serial": serial, "title": title, "share": 0}
            self._thread = threading.Thread(target=self._run, args=[work], name=title, daemon=True)
            self._thread.start()
            return began

    def cancel(self) -> None:
        self._cancelled.set()

    def close(self) -> None:
        self.cancel()
        if self._thread is not None:
            self._thread.join(_ENDING_SECONDS)

    def _run(self, work: Work) -> None:
        ending: Json
        try:
            ending = {"state": "done", **work(self._advance)}
        except _Cancelled:
            ending = {"state": "cancelled", "message": f"{self.status['title']} was cancelled."}
        except Exception as error:
            ending = {"state": "failed", "message": describe(error)}
        if self._tell:
            failed = [ending["message"]] if ending["state"] == "failed" else []
            for failure in ending.get("failures", failed):
                self._tell(failure)
        self.status = self.status | ending

    def _advance(self, share: float) -> None:
        if self._cancelled.is_set():
            raise _Cancelled
        self.status = self.status | {"share": float(share)}
