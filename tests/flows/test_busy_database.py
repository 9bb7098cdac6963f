import pytest
from starlette.applications import Starlette
from starlette.responses import Response
from starlette.routing import Route
from starlette.testclient import TestClient

from flows.service.busy_database import RetryWhenBusy


@pytest.mark.parametrize(("refusals", "status"), [(0, 200), (3, 200), (1000, 503)])
def test_a_refused_request_is_repeated_whole(refusals, status):
    bodies = []

    async def write(request):
        bodies.append(await request.body())
        if len(bodies) <= refusals:
            raise RuntimeError("database is locked")
        return Response(bodies[-1])

    app = Starlette(
        routes=[Route("/", write, methods=["POST"])],
        exception_handlers={Exception: lambda *_: Response(status_code=503)},
    )
    client = TestClient(RetryWhenBusy(app), raise_server_exceptions=False)
    assert client.post("/", content=b"state").status_code == status
    assert bodies == [b"state"] * (min(refusals, 20) + 1)
