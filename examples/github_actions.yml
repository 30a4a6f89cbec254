# Copy to .github/workflows/ in the repository that holds the snapshot.
# Set the repository variable ODSUP_GIT_URL to the git URL of odsup-ge, ending in @<commit>.
name: Snapshot is IID

on:
  pull_request:
    paths: ["data/**"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
        with:
          lfs: true

      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - name: Install odsup
        run: pip install "git+${ODSUP_GIT_URL:?Set the repository variable ODSUP_GIT_URL}"
        env:
          ODSUP_GIT_URL: ${{ vars.ODSUP_GIT_URL }}

      # The job fails when the snapshot is rejected (exit 1) or cannot be tested (exit 2).
      - name: Check the snapshot
        run: odsup check data/snapshot.parquet --junit iid/junit.xml --report iid/report.html

      - name: Keep the report
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: iid-report
          path: iid/
