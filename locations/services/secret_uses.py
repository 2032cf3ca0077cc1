"""Which secret an address has while its gateway's secret is being changed."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from locations.models import Disconnect, Gateway, SecretUse
from locations.models.secret_use import NOT_HEARD, mark_of
from locations.policy.site import Client
from locations.services.disconnects import Attempt
from locations.services.rows import SecretUseRow


def _stored(gateway_id: int, sources: Collection[str] | None = None) -> list[SecretUseRow]:
    uses = SecretUse.objects.filter(gateway=gateway_id)
    if sources is not None:
        uses = uses.filter(source__in=[*sources, NOT_HEARD])
    return [SecretUseRow(*row) for row in uses.values_list(*SecretUseRow.__struct_fields__)]


def _last_heard(client: Client, source: str, uses: Iterable[SecretUseRow]) -> bytes:
    secrets = {mark_of(secret): secret for secret in (client.secret, client.previous_secret)}
    known = [use for use in uses if use.source in (source, NOT_HEARD) and use.mark in secrets]
    last = max(known, key=lambda use: (use.source == source, use.at), default=None)
    return secrets[last.mark] if last else client.secret


def secret_last_heard(client: Client, source: str, unstored: SecretUseRow | None = None) -> bytes:
    """By any worker. For a silent address, it is the secret that the gateway had before it got a second one."""
    return _last_heard(client, source, _stored(client.id, [source]) + ([unstored] if unstored else []))


def secrets_for_disconnects(attempts: Sequence[Attempt]) -> list[bytes]:
    """For Disconnects to one gateway: the secret last heard, and on every second try the other one."""
    client = attempts[0].client
    if not client.previous_secret:
        return [client.secret] * len(attempts)
    uses = _stored(client.id, {attempt.visit.source for attempt in attempts})
    tries = dict(Disconnect.objects.filter(pk__in=[attempt.id for attempt in attempts]).values_list("pk", "attempts"))
    secrets = []
    for attempt in attempts:
        likely = _last_heard(client, attempt.visit.source, uses)
        other = client.previous_secret if likely == client.secret else client.secret
        secrets.append(likely if tries.get(attempt.id, 1) % 2 else other)
    return secrets


class PreviousSecretUse(NamedTuple):
    last_at: datetime | None
    # The addresses whose newest packet used it, the most recent first.
    sources: list[str]


def use_of_previous_secret(gateway: Gateway) -> PreviousSecretUse:
    mark = mark_of(gateway.previous_secret.encode())
    uses = sorted((use for use in _stored(gateway.pk) if use.source != NOT_HEARD), key=lambda use: use.at)
    newest = {use.source: use for use in uses}
    old = [use for use in reversed(uses) if use.mark == mark]
    return PreviousSecretUse(old[0].at if old else None, [use.source for use in old if newest[use.source] is use])
