"""What marks a folder as a store, and which format this release writes."""

FORMAT_VERSION = 1
STORE_MARK = "palma-store.json"
