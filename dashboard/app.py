"""The script that Streamlit runs: the navigation, and the page that was asked for."""

import logging

import streamlit as st

from dashboard import context, errands, navigation, text
from palma_core.errors import InputError

st.set_page_config(page_title="palma-dosy", page_icon="🧲", layout="wide")
text.add_style()
names = [name for name in navigation.TITLES if name != "submit" or not context.read_only()]
chosen = st.navigation([navigation.page(name) for name in names], position="top")
if complaint := context.config_complaint():
    text.notice(complaint)
try:
    errands.show_finished()
    chosen.run()
except (InputError, OSError) as error:
    text.notice(str(error), "error")
except Exception as error:
    logging.getLogger("palma").exception("The page %s failed", chosen.title)
    text.notice(
        f"This page could not be drawn ({type(error).__name__}: {error}). The others still work.",
        "error",
    )
