import mimetypes
from unittest.mock import Mock

from starlette.responses import FileResponse

from albumzip.web import server


def test_a_registry_with_wrong_types_does_not_reach_the_browser():
    files = list(server._STATIC.rglob("*.*"))
    for path in files:
        mimetypes.add_type("text/plain", path.suffix)
    pool = Mock(count=1)
    server._app(Mock(pool=pool), pool, 1)
    types = {path.suffix: FileResponse(path).media_type for path in files}
    assert types[".js"] == "text/javascript" and "text/plain" not in types.values()
