"""Who calls the pipeline: `orchestration` (Prefect), `service` (unattended) and `cli`.

The public interface is the command, and the flows in `flows.deployed`. The rest is private.
"""

import os

from flows.proxy import bypass_proxy

# Prefect reads these when it is imported, and by default reports to its makers.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}.items():
    os.environ.setdefault(_name, _value)

if _password := os.environ.get("PALMA_PREFECT_PASSWORD"):
    os.environ.setdefault("PREFECT_API_AUTH_STRING", f"palma:{_password}")


bypass_proxy("localhost", "127.0.0.1", "::1")
