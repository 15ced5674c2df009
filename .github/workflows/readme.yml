# The README's two commands, from a clean checkout. The demo plays headless, since nobody is there to close a window.
name: README

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: readme-${{ github.ref }}
  cancel-in-progress: true

jobs:
  linux:
    runs-on: ubuntu-latest
    # Debian as root, where run.py installs the system packages itself.
    container:
      image: python:3.11-bookworm
      options: --init
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: python3 installer/run.py demo --headless
      - run: python3 installer/run.py test

  windows:
    runs-on: windows-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python installer/run.py demo --headless
      # Tests that need a broker, a browser or PostgreSQL skip where the program is absent.
      - run: python installer/run.py test
