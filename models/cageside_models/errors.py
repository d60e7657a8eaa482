"""The one error that users are meant to see."""


class CagesideError(Exception):
    """Bad input or a missing resource. The message is one line: what, the cause, the remedy."""


def check_format_version(source: object, found: object, newest: int) -> int:
    """Return a stored file's format version, refusing one that this release cannot read whole."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise CagesideError(f"{source}: it states no format version; use a file made by Cageside")
    if found > newest:
        raise CagesideError(
            f"{source}: format {found} is newer than this Cageside reads ({newest}); "
            "upgrade Cageside"
        )
    return found
