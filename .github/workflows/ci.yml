name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    name: .ci/${{ matrix.script }}
    strategy:
      fail-fast: false
      matrix:
        script: [run, install]
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    # The scripts install Debian's packages, of which Ubuntu lacks chromium.
    container:
      image: rust:1.95-bookworm
      # The tests start bubblewrap, which Docker's defaults forbid.
      options: --init --privileged --shm-size 1g
    env:
      # It would only fill the runner's disk.
      CARGO_INCREMENTAL: "0"
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-node@v6
        with:
          node-version: 20
          package-manager-cache: false
      - name: Prepare the container
        run: |
          rustup component add clippy rustfmt
          # The checkout belongs to the runner's user.
          git config --system --add safe.directory '*'
          echo 0 >/proc/sys/kernel/apparmor_restrict_unprivileged_userns
      - name: Run the script
        env:
          SCRIPT: ${{ matrix.script }}
        run: bash ".ci/$SCRIPT"

  image:
    name: The image, under Compose
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    defaults:
      run:
        working-directory: deploy
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Start it
        run: |
          echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" >.env
          docker compose up --wait
          curl --fail --silent --show-error http://127.0.0.1:3000/readyz
      - name: Start the sandbox in it
        run: |
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
          echo COMPOSE_FILE=compose.yaml:compose.sandbox.yaml >>.env
          docker compose up --wait
          docker compose exec -T conclave bwrap --unshare-all --unshare-user --disable-userns \
            --hostname sandbox --ro-bind / / --proc /proc --dev /dev true
      - name: Show the logs
        if: failure()
        run: docker compose logs
