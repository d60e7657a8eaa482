"""What the box remembers of requests, so that one sent twice runs once."""

from __future__ import annotations

from collections import OrderedDict

from cageside_device.protocol.frames import Frame, Kind


class Ledger:
    """The newest request of each recent session, and its answer once there is one.

    A host has one request out at a time and numbers them upwards, so that is all it can retry.
    """

    def __init__(self, sessions: int) -> None:
        self._sessions = sessions
        self._newest: OrderedDict[int, Frame] = OrderedDict()

    def admit(self, request: Frame) -> Frame | None:
        """None if the request is new and is now to be run; otherwise what to answer instead."""
        known = self._newest.get(request.session)
        if known is not None and request.sequence == known.sequence:
            return known
        if known is not None and request.sequence < known.sequence:
            return request.answer(Kind.REFUSAL, {"code": "stale", "message": "an old request"})
        self._newest[request.session] = request.answer(Kind.WORKING, {})
        self._newest.move_to_end(request.session)
        if len(self._newest) > self._sessions:
            self._newest.popitem(last=False)
        return None

    def settle(self, answer: Frame) -> None:
        """Keep the answer for a retry, unless its session has gone on to a later request."""
        known = self._newest.get(answer.session)
        if known is not None and known.sequence == answer.sequence:
            self._newest[answer.session] = answer
