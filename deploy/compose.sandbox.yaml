# Goes on top of compose.yaml, so that bubblewrap can start. It adds no capability.
services:
  conclave:
    environment:
      CONCLAVE_SANDBOX: "true"
    security_opt:
      # Docker's filter refuses new namespaces and mounts.
      - seccomp=./seccomp.json
      # So do its AppArmor profile and its SELinux type, for mounts.
      - apparmor=unconfined
      - label=disable
      # The kernel mounts no new /proc while a part of the container's is covered.
      - systempaths=unconfined
    mem_limit: 8g
    pids_limit: 8192
