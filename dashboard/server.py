"""What Streamlit serves: the pages of `app.py`, behind the gate."""

import os
from pathlib import Path

import streamlit as st
from starlette.middleware import Middleware

from dashboard.assets import ROUTES
from dashboard.context import read_only
from dashboard.gate import Gate

app = st.App(
    Path(__file__).with_name("app.py"),
    routes=ROUTES,
    middleware=[Middleware(Gate, password=os.environ.get("PALMA_PASSWORD"), read_only=read_only)],
)
