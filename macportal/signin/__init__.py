"""Logging in to the console with a second factor, or through an OpenID Connect provider."""
