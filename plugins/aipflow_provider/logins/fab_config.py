"""The settings under `[access.ldap]`, as the names that FAB reads from its `webserver_config.py`."""

from flask_appbuilder.const import AUTH_DB, AUTH_LDAP

from aipflow.home import Home
from aipflow.service.logins import FAB_ROLES, bind_password, ca_file

_home = Home()
_ldap = _home.settings.access.ldap

AUTH_TYPE = AUTH_LDAP if _ldap else AUTH_DB

if _ldap:
    from ldap.filter import escape_filter_chars

    AUTH_LDAP_SERVER = _ldap.server
    AUTH_LDAP_USE_TLS = _ldap.start_tls and not _ldap.server.startswith("ldaps://")
    AUTH_LDAP_TLS_DEMAND = True
    AUTH_LDAP_TLS_CACERTFILE = ca_file(_home, _ldap)

    AUTH_LDAP_USERNAME_FORMAT = _ldap.bind_as.replace("%", "%%").replace("{login}", "%s")
    AUTH_LDAP_BIND_USER = _ldap.bind_user
    AUTH_LDAP_BIND_PASSWORD = bind_password(_home, _ldap)

    AUTH_LDAP_SEARCH = _ldap.search_base
    AUTH_LDAP_UID_FIELD = _ldap.login_attribute
    # Without this, everyone in the directory could log in, if only to see nothing.
    _memberships = "".join(f"(memberOf={escape_filter_chars(group)})" for group in _ldap.groups)
    AUTH_LDAP_SEARCH_FILTER = f"(|{_memberships})"

    AUTH_USER_REGISTRATION = True
    AUTH_USER_REGISTRATION_ROLE = "Public"  # which may do nothing
    AUTH_ROLES_MAPPING = {group: [FAB_ROLES[role]] for group, role in _ldap.groups.items()}
    AUTH_ROLES_SYNC_AT_LOGIN = True
