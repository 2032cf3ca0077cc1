"""Transactions around the policy. The admin, API, commands, tasks and worker all call these."""
