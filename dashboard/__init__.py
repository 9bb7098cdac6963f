"""The Streamlit dashboard. It shows stored results, and is private."""
