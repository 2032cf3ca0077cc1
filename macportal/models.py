"""What staff log in with, beside a password.

They are in this app because every release knows its label, and so clears these tables when it restores its own backup.
"""

from django.conf import settings
from django.db import models
from django.utils import timezone


class SecondFactor(models.Model):
    """An authenticator app. The row exists only once a code from the app has been confirmed."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, on_delete=models.CASCADE, related_name="second_factor")
    key = models.CharField(max_length=32)  # base32, as the app takes it
    last_step = models.BigIntegerField()  # the half minute of the last code taken; none up to it is taken again
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"the authenticator app of {self.user}"


class RecoveryCode(models.Model):
    """One that is still unused."""

    factor = models.ForeignKey(SecondFactor, on_delete=models.CASCADE, related_name="recovery_codes")
    digest = models.CharField(max_length=64)

    def __str__(self) -> str:
        return "unused"


class ProviderIdentity(models.Model):
    """Who a user is at an OpenID provider. Names and addresses can be changed or reused there, and a subject cannot."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, on_delete=models.CASCADE, related_name="provider_identity")
    issuer = models.TextField()
    subject = models.CharField(max_length=255)

    class Meta:
        verbose_name_plural = "provider identities"
        constraints = [models.UniqueConstraint(fields=["issuer", "subject"], name="one_user_for_each_subject")]

    def __str__(self) -> str:
        return f"{self.subject} at {self.issuer}"
