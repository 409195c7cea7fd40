name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  audit:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false }
      - run: rustup toolchain install --profile minimal "$RUSTUP_TOOLCHAIN"
      - name: The tag is the crate's version
        run: test "$GITHUB_REF_NAME" = "v$(cargo pkgid | sed 's/.*[#@]//')"
      - run: cargo install cargo-audit --locked
      - run: cargo audit
      - run: cargo test --locked

  linux:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false }
      - run: rustup toolchain install --profile minimal --target aarch64-unknown-linux-gnu "$RUSTUP_TOOLCHAIN"
      - run: sudo apt-get update && sudo apt-get install -y buildah gcc-aarch64-linux-gnu libc6-dev-arm64-cross
      - run: scripts/release
      - uses: actions/upload-artifact@v7
        with: { name: linux, path: dist }

  macos:
    runs-on: macos-15
    steps:
      - uses: actions/checkout@v6
        with: { persist-credentials: false }
      - run: rustup toolchain install --profile minimal "$RUSTUP_TOOLCHAIN"
      - run: brew install bash
      - run: cargo build --locked --release
      - run: target/release/vestibule demo --once
      - run: |
          name="vestibule-${GITHUB_REF_NAME#v}-aarch64-macos"
          "$(brew --prefix)/bin/bash" scripts/write-extras target/release/vestibule "$name"
          cp target/release/vestibule "$name"
          mkdir dist && tar -czf "dist/$name.tar.gz" "$name"
      - uses: actions/upload-artifact@v7
        with: { name: macos, path: dist }

  publish:
    needs: [audit, linux, macos]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with: { path: dist, merge-multiple: true }
      - working-directory: dist
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          sha256sum -- *-macos.tar.gz >>SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes -- *
