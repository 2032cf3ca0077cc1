"""Exact copies of the whole database, between a file, SQLite and PostgreSQL in any direction.

A copy is a `Header`, then each `Table` with its rows. It follows the migrations and not the models, so it covers every
table, and a copy made by an older release still fits.
"""
