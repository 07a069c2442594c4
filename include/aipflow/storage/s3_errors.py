"""S3's errors, as the OSErrors that a store raises."""

import errno

from aipflow.storage.stores import ColdFile, StoreUnreachable

_MISSING = {"404", "NoSuchKey", "XMinioInvalidObjectName", "XMinioInvalidResourceName"}
_DENIED = {"403", "AccessDenied"}
_WRONG_CREDENTIALS = {
    "401",
    "ExpiredToken",
    "InvalidAccessKeyId",
    "InvalidSecurity",
    "InvalidToken",
    "InvalidTokenId",
    "SignatureDoesNotMatch",
    "TokenRefreshRequired",
}
_OF_THE_WHOLE_STORE = {
    "AccountProblem",
    "AllAccessDisabled",
    "AuthorizationHeaderMalformed",
    "InvalidBucketName",
    "NoSuchBucket",
    "NotSignedUp",
    "PermanentRedirect",
    "RequestTimeTooSkewed",
}


class S3Error(OSError):
    """An error of S3's that Python has no class for."""

    code = ""


class NoSuchBucket(StoreUnreachable):
    """The server has no bucket of this name."""


class ListingDenied(StoreUnreachable):
    """The server knows the credentials, and does not let them list this prefix."""


def os_error_for(code: str, message: str, address: str) -> OSError:
    """Return the OSError for one of S3's error codes. A response without a body has its HTTP status for a code."""
    cause = f"{code}: {message.rstrip('.')}" if message else code
    if code in _WRONG_CREDENTIALS:
        return StoreUnreachable(errno.EACCES, f"S3 refuses the credentials ({cause})", address)
    if code in _OF_THE_WHOLE_STORE:
        kind = NoSuchBucket if code == "NoSuchBucket" else StoreUnreachable
        return kind(errno.EIO, f"S3 refuses every request ({cause})", address)
    if code in _MISSING:
        return FileNotFoundError(errno.ENOENT, f"No such file ({cause})", address)
    if code in _DENIED:
        return PermissionError(errno.EACCES, f"S3 denies access ({cause})", address)
    if code == "InvalidObjectState":
        return ColdFile(errno.EIO, "The file is in a cold storage class, and must be thawed to be read", address)
    error = S3Error(errno.EIO, f"S3 answers with an error ({cause})", address)
    error.code = code
    return error
