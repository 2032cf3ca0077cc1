"""Recent answers, so that a retransmission gets the same bytes and changes nothing."""

from collections import deque
from hashlib import md5

from msgspec import Struct

from locations.policy.messages import RETRANSMISSIONS_KNOWN_FOR

KEEP_SECONDS = RETRANSMISSIONS_KNOWN_FOR
# About 50 MB. Past it the oldest go early, and their retransmissions are decided again: meters only rise.
MAX_ANSWERS = 200_000
MAX_BYTES = 25 * 2**20


def packet_key(source: str, data: bytes) -> bytes:
    """The whole packet counts, not just id and authenticator, so a forged one cannot draw a stored answer."""
    return md5(source.encode() + data[: int.from_bytes(data[2:4])]).digest()


class _Batch(Struct, gc=False):
    at: float
    keys: list[bytes]


class Duplicates:
    def __init__(self, max_answers: int = MAX_ANSWERS) -> None:
        self._max_answers = max_answers
        self._answers: dict[bytes, bytes] = {}
        self._batches: deque[_Batch] = deque()
        self._bytes = 0
        self.get = self._answers.get

    def __len__(self) -> int:
        return len(self._answers)

    def remember(self, answers: dict[bytes, bytes], now: float) -> None:
        self._answers.update(answers)
        self._bytes += sum(map(len, answers.values()))
        self._batches.append(_Batch(now, list(answers)))
        self.expire(now)

    def expire(self, now: float) -> None:
        batches = self._batches
        while batches and (
            now - batches[0].at > KEEP_SECONDS or len(self._answers) > self._max_answers or self._bytes > MAX_BYTES
        ):
            for key in batches.popleft().keys:
                self._bytes -= len(self._answers.pop(key, b""))
