name: Release

on:
  push:
    tags: ["v[0-9]*"]

permissions:
  contents: read

concurrency:
  group: release-${{ github.ref }}

jobs:
  ci:
    name: CI
    uses: ./.github/workflows/ci.yml # zizmor: ignore[self-repository]

  build:
    name: ${{ matrix.target }}
    strategy:
      matrix:
        include:
          - { target: x86_64-unknown-linux-gnu, runner: ubuntu-24.04 }
          - { target: aarch64-unknown-linux-gnu, runner: ubuntu-24.04-arm }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    # Its glibc, 2.36, is older than the runner's, so the binary runs on more systems.
    container: rust:1.95-bookworm
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Build
        run: cargo build --release --locked --bin conclave --target "$TARGET"
      - name: Pack
        run: |
          binary=target/$TARGET/release/conclave
          version=$("$binary" --version)
          if [[ $version != "conclave ${GITHUB_REF_NAME#v}" ]]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but the binary is $version."
            exit 1
          fi
          name=conclave-$GITHUB_REF_NAME-$TARGET
          mkdir -p "$name/completions" "$name/deploy"
          cp -r "$binary" README.md SECURITY.md LICENSE-* docs "$name"
          cp -r deploy/systemd "$name/deploy"
          "$binary" completions bash >"$name/completions/conclave.bash"
          "$binary" completions zsh >"$name/completions/_conclave"
          "$binary" completions fish >"$name/completions/conclave.fish"
          tar --create --gzip --owner 0 --group 0 --file "$name.tar.gz" "$name"
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.target }}
          path: conclave-*.tar.gz
          if-no-files-found: error

  draft:
    name: Draft the release
    needs: [ci, build]
    runs-on: ubuntu-24.04
    timeout-minutes: 10
    permissions:
      contents: write # To create the release.
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: "*-linux-gnu"
          merge-multiple: true
      - name: Upload the archives
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum conclave-*.tar.gz >SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes conclave-*.tar.gz SHA256SUMS
