import json
import urllib.error
import urllib.request

from tests.support.tools import eventually


def await_sweeps(installation):
    def last_run():
        return installation.rows("SELECT finished_at FROM locations_sweeprun WHERE name = 'caps'")

    before = last_run()
    eventually(lambda: last_run() != before, 90)


def start_serving(installation):
    """Start every part. Return a function that calls the API as the NOC, and gives the status and the body."""
    token = installation.run("token", "create", "tests", "--role", "NOC").strip()
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def api(method, path, body=None, key=""):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        request = urllib.request.Request(
            f"http://127.0.0.1:{installation.http_port}/api{path}",
            None if body is None else json.dumps(body).encode(),
            headers | ({"Idempotency-Key": key} if key else {}),
            method=method,
        )
        try:
            with opener.open(request, timeout=60) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except urllib.error.URLError as error:
            return 0, str(error)

    installation.start("serve")
    eventually(lambda: api("GET", "/me")[0] == 200, 90)
    await_sweeps(installation)
    return api
