"""The ways in which single sign-on ends without a login. Each message is for the user, and for the log."""

from http import HTTPStatus


class NotSignedOn(Exception):
    heading: str
    status: HTTPStatus


class Denied(NotSignedOn):
    heading, status = "You may not use this console", HTTPStatus.FORBIDDEN


class Stale(NotSignedOn):
    heading, status = "This login has expired", HTTPStatus.BAD_REQUEST


class ProviderFailed(NotSignedOn):
    heading, status = "Single sign-on is not working", HTTPStatus.SERVICE_UNAVAILABLE
