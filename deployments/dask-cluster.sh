#!/bin/sh
# A Dask scheduler with single-threaded worker processes: dask-cluster.sh [PORT [WORKERS]].
# Then set dask_address = "tcp://127.0.0.1:PORT" under [service]. Dask has no password, so give
# HOST another address only on a network that you trust. Workers need palma-dosy[dask] too.
host=${HOST:-127.0.0.1}
port=${1:-8786}
export DO_NOT_TRACK=1 OPENBLAS_NUM_THREADS=1
trap 'kill $scheduler $workers; wait' EXIT
trap exit INT TERM
dask scheduler --host "$host" --port "$port" --no-dashboard --dashboard-address 127.0.0.1:0 &
scheduler=$!
dask worker "tcp://$host:$port" --host "$host" --nworkers "${2:-2}" --nthreads 1 \
    --no-dashboard --dashboard-address 127.0.0.1:0 --preload flows &
workers=$!
wait
