"""Telling which secret a packet was made with, for a gateway that has a previous one."""

from contextlib import suppress
from datetime import UTC, datetime

from django.db import DatabaseError, InterfaceError, connection
from pyrad.packet import AccountingRequest

from locations.models.secret_use import mark_of
from locations.policy.site import Client
from locations.policy.vocabulary import Reason
from locations.services import sql
from locations.services.rows import SecretUseRow
from locations.services.secret_uses import secret_last_heard
from locations.services.telemetry import Recorder
from radiusworker import codec
from radiusworker.codec import Drop, Packet

_MAX_ADDRESSES = 100_000


class TwoSecrets:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._last: dict[tuple[int, str], SecretUseRow] = {}
        # These three last for one batch.
        self._changes: dict[tuple[int, str], SecretUseRow] = {}
        self._looked_up: dict[tuple[int, str], bytes] = {}
        self._cannot_look_up = False

    def verify(self, packet: Packet, client: Client, signature: str, source: str, arrival: float) -> bytes:
        """`codec.verify` with either secret. Return the one to answer with."""
        secret: bytes | None = client.secret
        try:
            codec.verify(packet, client.secret, signature)
        except Drop as drop:
            try:
                codec.verify(packet, secret := client.previous_secret, signature)
            except Drop as second:
                # The secret that passed the authenticator says more about what is wrong.
                raise (second if drop.reason is Reason.BAD_AUTHENTICATOR else drop) from None
        if not packet.signature_at and packet.code != AccountingRequest:
            secret = _told_by_password(packet, client)
        if secret is None:
            return self._likely(client, source)
        self._note(SecretUseRow(client.id, source, mark_of(secret), datetime.fromtimestamp(arrival, UTC)))
        return secret

    def _note(self, use: SecretUseRow) -> None:
        key = use.gateway_id, use.source
        self._recorder.used_secret(use)
        last = self._last.get(key)
        if last and last.at > use.at:  # the two ports are read in turn
            return
        if last is None or last.mark != use.mark:
            self._changes[key] = use
        if len(self._last) >= _MAX_ADDRESSES:
            self._last.clear()
        self._last[key] = use
        self._looked_up.pop(key, None)

    def _likely(self, client: Client, source: str) -> bytes:
        # From the database, because the address's accounting may go to another process.
        key = client.id, source
        if key not in self._looked_up and not self._cannot_look_up:
            try:
                self._looked_up[key] = secret_last_heard(client, source, self._last.get(key))
            except (DatabaseError, InterfaceError):
                self._cannot_look_up = True
                connection.close()
        if key not in self._looked_up:
            raise Drop(Reason.DATABASE)
        return self._looked_up[key]

    def end_batch(self) -> None:
        """Store changes of secret before the batch is decided, since its packets may cause Disconnects."""
        if self._changes:
            with suppress(DatabaseError, InterfaceError):  # then they are stored with the statistics
                sql.write({SecretUseRow: [use for _, use in sorted(self._changes.items())]})
        self._changes, self._looked_up, self._cannot_look_up = {}, {}, False


def _told_by_password(packet: Packet, client: Client) -> bytes | None:
    """Under the wrong secret a PAP password comes out as 16 or more random bytes, which are hardly ever text."""
    revealed = {secret: codec.pap_password(packet, secret) for secret in (client.secret, client.previous_secret)}
    fitting = [secret for secret, password in revealed.items() if password is not None and _is_text(password)]
    return fitting[0] if len(fitting) == 1 else None


def _is_text(password: bytes) -> bool:
    try:
        return min(password.decode(), default=" ") >= " "
    except UnicodeDecodeError:
        return False
