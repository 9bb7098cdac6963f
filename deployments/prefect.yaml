# The deployments, for `prefect deploy`. With `environment` loaded, and PREFECT_API_URL set:
#
#   python register.py    # makes the work pool
#   export PALMA_STORE=/var/lib/palma/store PALMA_CONFIG=/etc/palma/facility.toml PALMA_SHARE=/mnt/nmr
#   prefect deploy --all
#   prefect worker start --pool palma

name: palma-dosy

# The flows come from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /

definitions:
  common: &common
    name: palma
    work_pool:
      name: palma
    concurrency_limit: 2
    parameters: &places
      store: "{{ $PALMA_STORE }}"
      config: "{{ $PALMA_CONFIG }}"

deployments:
  - <<: *common
    entrypoint: flows.deployed.process_experiment
  - <<: *common
    entrypoint: flows.deployed.kinetics
  - <<: *common
    entrypoint: flows.deployed.reprocess
  - <<: *common
    entrypoint: flows.deployed.scan
    concurrency_limit:
      limit: 1
      collision_strategy: CANCEL_NEW
    parameters:
      <<: *places
      folders: ["{{ $PALMA_SHARE }}"]
    schedules:
      - interval: 600
        active: false  # set it to true to scan instead of watching
