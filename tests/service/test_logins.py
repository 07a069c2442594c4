"""Hashed passwords and LDAP, with the real FAB auth manager and a real directory."""

import json
import sqlite3
import stat
import subprocess
from contextlib import closing

import httpx
import pytest
from playwright.sync_api import expect
from werkzeug.security import check_password_hash

from aipflow import Archive
from aipflow.errors import BadSettings, EnvironmentFault, WrongCall
from aipflow.home import Home
from aipflow.service import logins
from aipflow.service.configuration import ServiceFiles
from aipflow.service.passwords import set_password
from aipflow.service.proxy import proxy_variables
from support.browser import logged_in, photograph
from support.builders import folder, packed
from support.cluster import local_cluster
from support.dashboard import upload
from support.directory import PEOPLE, password_of, person, running_directory
from support.judges import documented
from support.proxy import ProxiedService, Proxy
from support.running import AIPFLOW, RunningService, launched

HASHED = documented("logins.md", "toml")
LDAP = documented("logins.md", "toml", 1)
BIND_AS = 'bind_as = "uid={login},ou=people,dc=example,dc=org"'


def home_with(path, settings):
    return Home(folder(path, {"aipflow.toml": settings}))


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ('[access]\nbase_url = "archive.example.org/x"', "not an address"),
        ('[access]\nbase_url = "https://archive.example.org/x?y"', "not an address"),
        ('[access]\nbase_url = "https://archive.example.org/auth/x"', "begins with /auth"),
        (LDAP.replace('auth_manager = "fab"', ""), "needs `auth_manager"),
        (LDAP.replace("ldap://", "https://"), "must begin with ldap://"),
        (LDAP.replace("{login}", "%s"), "must contain {login}"),
        (LDAP.replace(BIND_AS, ""), "either `bind_as` or `bind_user`"),
        (LDAP.replace(BIND_AS, 'bind_user = "cn=x"'), "given together"),
        (LDAP.replace(BIND_AS, 'bind_user = "cn=x"\nbind_password_file = "lost"'), "lost, which is not a file"),
        (LDAP.replace('"viewer"', '"reader"'), "reader"),
    ],
)
def test_a_mistake_in_the_access_settings_is_named_before_airflow_starts(tmp_path, settings, complaint):
    with pytest.raises(BadSettings, match=complaint):
        ServiceFiles(home_with(tmp_path / "home", settings)).prepare()


def test_airflows_own_variable_gives_the_address_unless_the_settings_do(tmp_path, monkeypatch):
    monkeypatch.setenv("AIRFLOW__API__BASE_URL", "https://one.test/a/")
    with_setting = home_with(tmp_path / "other", '[access]\nbase_url = "https://two.test"')

    assert proxy_variables(Home())["AIRFLOW__API__BASE_URL"] == "https://one.test/a"
    assert proxy_variables(with_setting)["AIRFLOW__API__BASE_URL"] == "https://two.test"


def test_a_missing_package_is_named_with_its_extra_and_no_password_is_lost(tmp_path, monkeypatch):
    def find_nothing(name):
        raise logins.PackageNotFoundError(name)

    ServiceFiles(Home()).prepare()
    monkeypatch.setattr(logins, "distribution", find_nothing)
    files = ServiceFiles(home_with(Home().path, LDAP))

    with pytest.raises(EnvironmentFault, match=r"pip install '.\[ldap\]'"):
        files.prepare()
    assert files.password()


@pytest.mark.parametrize(
    ("settings", "login", "complaint"),
    [
        ("", "admin", "passwords.json"),
        (LDAP, "admin", "kept in the directory"),
        (HASHED, "nobody", "no login nobody"),
        (HASHED, "admin", "Start the service once"),
    ],
)
def test_a_password_is_not_asked_for_where_it_cannot_be_set(tmp_path, settings, login, complaint):
    with pytest.raises(WrongCall, match=complaint):
        set_password(home_with(tmp_path / "home", settings), login, ask=pytest.fail)


class DirectoryService(ProxiedService):
    """A service whose logins are those of the directory."""

    def password(self, user):
        return password_of(user)

    def client(self, user=None, *, cookie=False):
        return super().client("sam" if user == "admin" else user, cookie=cookie)

    def login_status(self, user, password):
        return self.client().post("/auth/token", json={"username": user, "password": password}).status_code


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    with running_directory(tmp_path_factory.mktemp("ldap")) as directory:
        yield directory


@pytest.fixture(scope="module")
def former_passwords():
    return {"admin": "the former password of admin"}


@pytest.fixture(scope="module")
def service(tmp_path_factory, directory, former_passwords):
    """`aipflow serve` with LDAP behind nginx, on a home that had clear passwords."""
    home = tmp_path_factory.mktemp("logins") / "archive"
    proxy = Proxy(home.parent / "nginx")
    settings = directory.settings.replace("[access]", f'[access]\nbase_url = "{proxy.public_url}"')
    folder(home, {"aipflow.toml": settings, "airflow/passwords.json": json.dumps(former_passwords)})
    with launched(home) as process:
        url = json.loads(process.stdout.readline())["url"]
        with proxy.serving(url):
            yield DirectoryService(home, url, proxy)


def stored_login(home, login):
    """Return the hash of a login's password and the names of its roles, from Airflow's database."""
    roles = "SELECT name FROM ab_role JOIN ab_user_role ON ab_role.id = role_id WHERE user_id = ?"
    with closing(sqlite3.connect(home / "airflow/airflow.db", timeout=60)) as database:
        user_id, hashed = database.execute("SELECT id, password FROM ab_user WHERE username = ?", [login]).fetchone()
        return hashed, [name for (name,) in database.execute(roles, [user_id])]


@pytest.mark.slow
def test_an_archivist_from_the_directory_stores_a_delivery_in_their_own_name(service, tmp_path):
    with logged_in(service, "arno") as page:
        upload(page, packed(folder(tmp_path / "Deeds", {"a.txt": "from arno"}), "zip"))
        expect(page.get_by_role("heading", name="Stored")).to_be_visible()

    archive = Archive(service.home)
    aip = archive.show(archive.list("Deeds")[0].id)
    assert aip.versions[0].user == "arno"
    assert any("user:arno" in event.agents for event in aip.events)


@pytest.mark.slow
def test_a_viewer_finds_the_dashboard_in_airflow_and_changes_nothing(service):
    with logged_in(service, "rita") as page:
        page.goto("../")
        page.locator("a[href$='plugin/aipflow']").click()
        expect(page.frame_locator("iframe").get_by_role("link", name="Holdings")).to_be_visible()
        photograph(page, "viewer-in-airflow")

    viewer = service.client("rita")
    assert viewer.get("/aipflow/api/aips").status_code == 200
    assert viewer.post("/aipflow/api/runs/technology_watch").status_code == 403
    assert viewer.post("/api/v2/dags/ingest/dagRuns", json={"logical_date": None}).status_code == 403


@pytest.mark.slow
def test_only_members_get_in_and_their_roles_follow_their_groups(service, directory, former_passwords):
    assert service.login_status("arno", "wrong") == 401
    assert service.login_status("gus", password_of("gus")) == 401
    assert service.login_status("admin", former_passwords["admin"]) == 401

    directory.move("gus", "gardeners", "archivists")
    assert service.client("gus").post("/aipflow/api/runs/technology_watch").status_code == 200
    directory.move("gus", "archivists", "readers")
    assert service.client("gus").post("/aipflow/api/runs/technology_watch").status_code == 403
    directory.move("gus", "readers", "gardeners")
    assert service.login_status("gus", password_of("gus")) == 401


@pytest.mark.slow
def test_submit_works_and_no_password_is_in_clear_text(service, former_passwords, tmp_path):
    status, [outcome], _ = service.aipflow("ingest", "--submit", folder(tmp_path / "box", {"a.txt": "submitted"}))

    assert (status, outcome["status"]) == (0, "stored")
    assert stat.S_IMODE((service.home / "airflow/service-token").stat().st_mode) == 0o600
    hashed, _ = stored_login(service.home, "admin")
    assert check_password_hash(hashed, former_passwords["admin"])
    passwords = "\n".join([*former_passwords.values(), *map(password_of, PEOPLE)])
    search = subprocess.run(["grep", "-rlF", passwords, service.home], capture_output=True, text=True)
    assert search.stdout == ""


@pytest.mark.slow
def test_the_settings_decide_the_logins_and_a_command_sets_their_passwords(service, tmp_path):
    home = home_with(tmp_path / "home", HASHED)
    files = ServiceFiles(home)
    files.prepare()
    with closing(sqlite3.connect(service.home / "airflow/airflow.db", timeout=60)) as migrated:
        migrated.execute("VACUUM INTO ?", [str(files.database)])
    (home.airflow / "logins.json").write_text('["admin", "former"]')

    logins.sync_logins(home, files.environment(port=0))
    command = [*AIPFLOW, "password", "archivist", "--home", home.path]
    subprocess.run(command, input=b"correct horse\n", check=True)

    hashed, roles = stored_login(home.path, "archivist")
    assert check_password_hash(hashed, "correct horse")
    assert roles == ["Op"]
    assert stored_login(home.path, "reader") == (None, ["Viewer"])
    assert stored_login(home.path, "former") == (None, [])


def login_status(service_url, user, password):
    login = {"username": user, "password": password}
    return httpx.post(f"{service_url}/auth/token", json=login, trust_env=False, timeout=120).status_code


@pytest.mark.long
def test_a_home_goes_from_clear_passwords_to_hashes_to_ldap_and_back(tmp_path, directory):
    simple = HASHED.replace('"fab"', '"simple"')
    home = home_with(tmp_path / "home", simple).path
    with launched(home) as process:
        first_password = RunningService(home, process).password("archivist")

    with launched(home_with(home, HASHED).path) as process:
        url = json.loads(process.stdout.readline())["url"]
        assert login_status(url, "archivist", first_password) == 201
        set_password(Home(home), "archivist", lambda: "correct horse")
        assert login_status(url, "archivist", first_password) == 401
        assert login_status(url, "archivist", "correct horse") == 201

    (home / "bind-password").write_text(f"{password_of('gus')}\n")
    searching = directory.settings.replace(
        BIND_AS, f'bind_user = "{person("gus")}"\nbind_password_file = "bind-password"'
    )
    with launched(home_with(home, searching).path) as process:
        url = json.loads(process.stdout.readline())["url"]
        assert login_status(url, "arno", password_of("arno")) == 201
        assert login_status(url, "archivist", "correct horse") == 401

    with launched(home_with(home, simple).path) as process:
        service = RunningService(home, process)
        assert service.client("reader").get("/aipflow/api/aips").status_code == 200
        assert service.aipflow("ingest", "--submit", folder(tmp_path / "box"))[0] == 0


@pytest.mark.long
def test_the_cluster_has_hashed_passwords_under_a_prefix(tmp_path):
    with local_cluster(tmp_path, BASE_URL="https://archive.test/preservation") as cluster:
        home_with(cluster.home, HASHED)
        cluster.start_postgres()
        assert cluster.start("prepare").wait() == 0, (tmp_path / "prepare.log").read_text()
        cluster.start("api-server")
        environment = cluster.environment("api-server", "api-server")
        subprocess.run([*AIPFLOW, "password", "reader"], input=b"correct horse\n", env=environment, check=True)
        cluster.wait_until_healthy("api-server")

        assert login_status(f"{cluster.url}/preservation", "reader", "correct horse") == 201
        assert login_status(cluster.url, "reader", "wrong") == 401
        assert httpx.get(f"{cluster.url}/execution/health", trust_env=False, timeout=120).json()["status"] == "healthy"
        assert (cluster.home / "airflow/metrics-token").exists()
        assert not (cluster.home / "airflow/passwords.json").exists()
