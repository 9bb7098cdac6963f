"""The script that Streamlit runs: the password, the navigation, and the page that was asked for."""

import hmac
import logging
import os
import time

import streamlit as st

from dashboard import navigation, text
from dashboard.context import read_only
from palma_core.errors import InputError


def _signed_in() -> bool:
    password = os.environ.get("PALMA_PASSWORD")
    if not password or st.session_state.get("signed_in"):
        return True
    with st.form("sign in", width=400):
        typed = st.text_input("Password", type="password")
        if st.form_submit_button("Sign in"):
            if hmac.compare_digest(typed.encode(), password.encode()):
                st.session_state["signed_in"] = True
                st.rerun()
            time.sleep(1)  # slows guessing down
            st.error("That is not the password.")
    return False


st.set_page_config(page_title="palma-dosy", page_icon="🧲", layout="wide")
text.add_style()
names = [name for name in navigation.TITLES if name != "submit" or not read_only()]
chosen = st.navigation([navigation.page(name) for name in names], position="top")
if _signed_in():
    try:
        chosen.run()
    except (InputError, OSError) as error:
        text.notice(str(error), "error")
    except Exception as error:
        logging.getLogger("palma").exception("The page %s failed", chosen.title)
        text.notice(
            f"This page could not be drawn ({type(error).__name__}: {error}). The others still "
            "work.",
            "error",
        )
