#!/bin/sh
# For an acquisition script to call with the experiment's folder when a run ends. It returns at
# once, and a worker does the rest. PREFECT_API_URL must name the server (see register.py).
DO_NOT_TRACK=1 exec prefect deployment run palma-process/palma --param "path=$1"
