"""Logins under the FAB auth manager, which the extra `fab` installs."""
