"""Run a command with TEST_DATABASE_URL set to a private PostgreSQL cluster, which is removed afterwards."""

import os
import subprocess
import sys

from tests.support.servers import PostgresServer

if __name__ == "__main__":
    cluster = PostgresServer()
    try:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {"TEST_DATABASE_URL": cluster.url()}))
    finally:
        cluster.remove()
