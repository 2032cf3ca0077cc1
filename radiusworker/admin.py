"""Django imports this to find the app's pages in the console."""

from radiusworker import explain_page, replay_page  # noqa: F401
