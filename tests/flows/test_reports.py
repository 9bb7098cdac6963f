"""The webhook, the order of the queue, and what an old console is shown."""

import base64
import subprocess

from flows.service import webhook
from flows.service.job_queue import JobQueue, Ticket, Urgency
from palma_core.store.store import Store
from tests.helpers import palma_process


def test_a_webhook_gets_its_credentials_and_a_text(hook, mixture, palma):
    (mixture / "pdata/1/title").write_text("<!channel>")
    record = Store(palma.store).find(palma.done("run", mixture)["id"])
    (content,) = webhook.messages_about(record.but(news=["done"]))
    assert webhook.deliver(hook.url.replace("//", "//me:p%40ss@"), content)
    assert hook.headers[0]["Authorization"] == "Basic " + base64.b64encode(b"me:p@ss").decode()
    assert hook.posted[0]["text"] == "mixture &lt;!channel&gt; is done."


def test_a_redirect_is_no_delivery_and_no_secret_is_logged(hook, monkeypatch):
    logged = []
    monkeypatch.setattr(webhook, "_PAUSES", (0,))
    monkeypatch.setattr(webhook.log, "warning", lambda text, *more: logged.append(text % more))
    for path in ("/moved/secret", "/a secret", ":secret/"):
        assert not webhook.deliver(hook.url.replace("//", "//me:secret@") + path, {"event": "done"})
    assert "redirect" in logged[0]
    assert "secret" not in "".join(logged)


def test_live_series_and_new_arrivals_go_first():
    queue, order = (
        JobQueue(),
        [Urgency.BACKLOG, Urgency.NEW, Urgency.LIVE, Urgency.NEW, Urgency.LIVE],
    )
    for number, urgency in enumerate(order):
        queue.put(Ticket(number, "up", urgency))
    queue.put(Ticket(9, "down", Urgency.LIVE))
    taken = [queue.take({"down"}, live_last=n == 1).job for n in range(5)]
    assert (taken, queue.take({"down"}, live_last=False)) == ([2, 3, 4, 1, 0], None)


def test_an_old_console_gets_readable_units(mixture, palma):
    arguments = "run", mixture, "--store", palma.store
    options = {"env": {"PYTHONIOENCODING": "cp1252"}, "encoding": "cp1252"}
    with palma_process(*arguments, stdout=subprocess.PIPE, **options) as process:
        text = process.stdout.read()
    assert "m²/s" in text
    assert not set(text) & set("\\?")
