# shellcheck shell=bash
# A throwaway PostgreSQL server on a free loopback port. Source this file to use it.

# Prints the folder with the server's programs, which Debian keeps off the PATH.
postgres_programs() {
  local initdb
  initdb=$(command -v initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' | sort -V | tail -n 1) || true
  [[ -n $initdb ]] && dirname "$initdb"
}

# Runs one of those programs. PostgreSQL refuses to run as root.
postgres_run() (
  local program
  program=$(postgres_programs)/$1
  shift
  cd "$postgres_folder" || exit
  if ((EUID == 0)); then
    runuser -u nobody -- "$program" "$@"
  else
    "$program" "$@"
  fi
)

# Starts the server and exports a superuser's URL as CONCLAVE_TEST_POSTGRES_URL.
postgres_start() {
  local port password
  port=$(node -e 'const server = net.createServer().listen(0, "127.0.0.1", () => {
    console.log(String(server.address().port));
    server.close();
  })')
  password=$(node -p 'crypto.randomUUID()')

  postgres_folder=$(mktemp -d)
  echo "$password" >"$postgres_folder/password"
  if ((EUID == 0)); then
    chown -R nobody "$postgres_folder"
  fi
  postgres_run initdb --pgdata data --username postgres --pwfile password --auth scram-sha-256 \
    --encoding UTF8 --no-locale --no-sync >/dev/null
  cat >>"$postgres_folder/data/postgresql.conf" <<EOF
listen_addresses = '127.0.0.1'
port = $port
unix_socket_directories = ''
max_connections = 300
fsync = off
EOF
  if ! postgres_run pg_ctl start --pgdata data --log log --wait --silent; then
    cat "$postgres_folder/log" >&2
    return 1
  fi
  export CONCLAVE_TEST_POSTGRES_URL="postgres://postgres:$password@127.0.0.1:$port/postgres"
}

# Stops the server and removes its files, however far postgres_start got.
postgres_stop() {
  [[ -n ${postgres_folder:-} ]] || return 0
  if [[ -e $postgres_folder/data/postmaster.pid ]]; then
    postgres_run pg_ctl stop --pgdata data --mode immediate --wait --silent
  fi
  rm -rf "$postgres_folder"
}

# As after a crash: every connection breaks, and the server recovers from its log.
postgres_crash() {
  postgres_run pg_ctl stop --pgdata data --mode immediate --wait --silent
}

postgres_recover() {
  postgres_run pg_ctl start --pgdata data --log log --wait --silent
}
