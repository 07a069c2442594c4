"""A real LDAP directory: OpenLDAP's slapd on 127.0.0.1, which takes passwords only over TLS."""

import subprocess
from contextlib import contextmanager

from support.judges import documented, need
from support.proxy import is_listening, self_signed
from support.running import free_port, wait_for

SUFFIX = "dc=example,dc=org"
# Each person, and the group that they are in.
PEOPLE = {"rita": "readers", "arno": "archivists", "sam": "systems", "gus": "gardeners"}
CONFIGURATION = """
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
pidfile {folder}/slapd.pid
TLSCertificateFile {folder}/certificate.pem
TLSCertificateKeyFile {folder}/key.pem
security simple_bind=128
database mdb
suffix "{suffix}"
directory {folder}
rootdn "cn=root,{suffix}"
rootpw "password of root"
overlay memberof
"""


def password_of(login):
    return f"password of {login}"


def person(login):
    return f"uid={login},ou=people,{SUFFIX}"


def group(name):
    return f"cn={name},ou=groups,{SUFFIX}"


class Directory:
    """The directory of the manual's example, with a few people in it."""

    def __init__(self, folder):
        self.port = free_port()
        self.url = f"ldap://127.0.0.1:{self.port}"
        self.certificate = self_signed(folder)

    @property
    def settings(self):
        """The manual's settings, pointed at this directory."""
        server = f'"{self.url}"\nca_file = "{self.certificate}"'
        return documented("logins.md", "toml", 1).replace('"ldap://ldap.example.org"', server)

    def change(self, ldif):
        login = ["-x", "-ZZ", "-H", self.url, "-D", f"cn=root,{SUFFIX}", "-w", password_of("root")]
        environment = {"LDAPTLS_CACERT": str(self.certificate), "PATH": "/usr/bin"}
        subprocess.run(["ldapmodify", "-a", *login], input=ldif, env=environment, text=True, check=True)

    def move(self, login, old_group, new_group):
        for action, name in (("delete", old_group), ("add", new_group)):
            self.change(f"dn: {group(name)}\nchangetype: modify\n{action}: member\nmember: {person(login)}\n")

    def fill(self):
        entries = [f"dn: {SUFFIX}\nobjectClass: domain\n"]
        entries += [f"dn: ou={unit},{SUFFIX}\nobjectClass: organizationalUnit\n" for unit in ("people", "groups")]
        for login, group_name in PEOPLE.items():
            attributes = f"cn: {login}\nsn: {login.title()}\nuserPassword: {password_of(login)}"
            entries.append(f"dn: {person(login)}\nobjectClass: inetOrgPerson\n{attributes}\n")
            members = f"member: cn=root,{SUFFIX}\nmember: {person(login)}"  # a group may not be left empty
            entries.append(f"dn: {group(group_name)}\nobjectClass: groupOfNames\n{members}\n")
        self.change("\n".join(entries))


@contextmanager
def running_directory(folder):
    need("slapd")
    directory = Directory(folder)
    configuration = folder / "slapd.conf"
    configuration.write_text(CONFIGURATION.format(folder=folder, suffix=SUFFIX))
    with subprocess.Popen(["slapd", "-d", "0", "-f", configuration, "-h", directory.url]) as slapd:
        try:
            wait_for(lambda: slapd.poll() is not None or is_listening(directory.port))
            directory.fill()
            yield directory
        finally:
            slapd.terminate()
