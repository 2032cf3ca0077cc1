"""The REST API: a thin caller of the services, with the permissions of the console."""
