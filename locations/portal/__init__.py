"""The visitor's page. It has a process, settings and routes of its own: see docs/gateways/portal.md."""
