import os
import re
import signal
import subprocess
import urllib.request

import pytest

from tests.support.installation import children
from tests.support.phone import SITE
from tests.support.tools import eventually, free_port, need


def login_page(installation):
    return fetched(f"http://127.0.0.1:{installation.http_port}/")


def fetched(request):
    try:
        with urllib.request.urlopen(request, timeout=20) as page:
            return page.read().decode()
    except OSError:
        return ""


def is_gone(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    return False


@pytest.mark.parametrize("arguments", [(), ("--help",)])
def test_the_list_of_commands_ends_with_where_to_start(installation, arguments):
    *listed, last = installation.run(*arguments).splitlines()
    assert "    serve" in listed and "run `macportal serve`" in last


@pytest.mark.system
def test_a_dead_part_is_restarted_and_ctrl_c_stops_them_all(installation):
    serve = installation.set_up(SITE).start("serve")
    # The rarest sweep too runs at the start, not after its first ten minutes.
    eventually(lambda: installation.rows("SELECT 1 FROM locations_sweeprun WHERE name = 'retention'"), 90)
    first_parts = children(serve.pid)
    assert len(first_parts) == 5
    for pid in first_parts:
        os.kill(pid, signal.SIGKILL)
    eventually(lambda: len(set(children(serve.pid)) - set(first_parts)) == 5)
    last_sweeps = installation.rows("SELECT max(finished_at) FROM locations_sweeprun")
    eventually(lambda: installation.rows("SELECT max(finished_at) FROM locations_sweeprun") != last_sweeps, 90)
    eventually(lambda: installation.server.is_up() and "password" in login_page(installation), 90)

    parts = children(serve.pid)
    os.killpg(serve.pid, signal.SIGINT)
    assert serve.wait(30) == 0
    assert all(map(is_gone, parts))
    assert len(re.findall(r"admin, password \S{16}", installation.log.read_text())) == 1
    assert (installation.folder / "data").stat().st_mode & 0o777 == 0o700

    installation.start("serve")
    assert len(re.findall(r"admin, password", installation.log.read_text())) == 1


@pytest.mark.system
def test_the_demo_charges_visitors_and_answers_its_radclient_line(installation):
    need("radclient")
    installation.spawn("serve", "--demo")
    line = eventually(lambda: re.search(r"Try: +(.*)", installation.log.read_text()), 120)[1]
    live = "SELECT DISTINCT gateway_id FROM locations_session WHERE nas = 'simulator' AND counted_volume > 0"
    eventually(lambda: len(installation.rows(live)) == 3, 120)
    link = re.search(r"Visitor: (\S+)", installation.log.read_text())[1]
    # In German, which also shows that an installed package has its catalogue.
    eventually(lambda: "Restvolumen" in fetched(urllib.request.Request(link, headers={"Accept-Language": "de"})), 90)
    assert len(installation.rows("SELECT 1 FROM locations_pass")) == 2
    answer = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=60).stdout
    assert 'Huawei-Account-Info = "AWIFI"' in answer
    for (secret,) in installation.rows("SELECT secret FROM locations_gateway"):
        assert secret not in installation.log.read_text()


@pytest.mark.parametrize("dialect", ["huawei", "adc"])
def test_the_simulator_is_charged_what_it_used_and_answers_disconnects(installation, dialect):
    site = f'{SITE}dialect = "{dialect}"\nvendor_id = 32473\ndisconnect_port = {free_port()}\npassword = "p"'
    installation.set_up(site.replace("300 MiB", "40 MiB")).start()
    simulator = installation.spawn("simulate", "--visitors=2", "--duration=forever", "--seed=1")
    eventually(lambda: installation.log.read_text().count("throttled on WIFI_H") >= 2, 60)
    assert "rejected: The volume for this cycle is used up" in installation.log.read_text()
    assert installation.rows("SELECT DISTINCT volume_left FROM locations_subscriber") == [(0,)]
    [(mac,)] = installation.rows("SELECT min(mac) FROM locations_subscriber")

    def is_dropped():
        installation.run("subscriber", "disconnect", mac)
        return installation.rows("SELECT 1 FROM locations_disconnect WHERE status = 'acked' AND cause = 'staff'")

    eventually(is_dropped, 60)
    simulator.terminate()
    assert simulator.wait(20) == 0
    assert installation.rows("SELECT sum(volume) FROM locations_locationusage") == [(2 * 40 * 2**20,)]
    assert "2 were throttled" in installation.log.read_text()


def test_the_simulator_says_when_no_worker_answers(installation):
    done = installation.set_up(SITE).attempt("simulate")
    assert done.returncode == 1
    assert "Is the worker running?" in done.stderr
