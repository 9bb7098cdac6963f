"""The Prefect flow, and the dispatcher that sends a job through it or past it."""
