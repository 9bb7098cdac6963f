"""A user's choices are a layer of their own, which stays on top of whatever the config says."""

from pydantic_core import to_jsonable_python

from palma_core.layers import Layer, difference, overlay
from palma_core.pipeline.job import Job
from palma_core.settings import Settings
from palma_core.store.record import Layers, Record


def layers_for(job: Job, before: Record | None, fingerprint: str) -> Layers:
    """Those that the record has once the job is done."""
    base = job.but(overrides={}).settings().model_dump(mode="json")
    asked: Layer = to_jsonable_python(job.overrides)
    old = before.layers if before and before.layers and not job.reset else Layers()
    saved, options = old.saved, old.options
    configured = difference(Settings().model_dump(mode="json"), base)
    presumed = _apart_from(old.presumed, configured)
    if (inversion := asked.get("inversion")) and "method" not in inversion:
        # An option belongs to its method, whichever the config names later on.
        below = overlay(base, old.choices if job.cause == "revision" else saved)
        asked["inversion"] = inversion | {"method": below["inversion"]["method"]}
    # A command that is given again, on the same files, states its options afresh.
    again = bool(asked or (before and before.fingerprint == fingerprint))
    if job.cause == "revision":
        saved, options = overlay(overlay(overlay(presumed, saved), options), asked), {}
    elif job.cause == "command" and again:
        options = asked
    else:
        options = overlay(_apart_from(presumed, saved), options)
    return Layers(base=base, saved=saved, options=options)


def _apart_from(layer: Layer, other: Layer) -> Layer:
    """Regions, and a method with its options, are each one thing."""
    found = {
        table: {key: value for key, value in values.items() if key not in other.get(table, ())}
        for table, values in layer.items()
        if not (table in other and (table == "regions" or other[table].get("stored")))
        if not (table == "inversion" and "method" in other.get(table, ()))
    }
    return {table: values for table, values in found.items() if values}
