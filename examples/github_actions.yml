# Copy to .github/workflows/ in the repository that holds the data set.
# Set the repository variable ODSUP_GIT_URL to the git URL of odsup-ge, ending in @<commit>.
name: Check the data set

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
          fetch-depth: 0 # so that the base branch is there too

      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"

      - name: Install odsup
        run: pip install "git+${ODSUP_GIT_URL:?Set the repository variable ODSUP_GIT_URL}"
        env:
          ODSUP_GIT_URL: ${{ vars.ODSUP_GIT_URL }}

      # A step fails when the data is rejected (exit 1) or cannot be tested (exit 2).
      - name: The training set is shuffled
        run: odsup check data/train.parquet --junit iid/order.xml --report iid/order.html

      # If rows belong together, as a patient's do, name that column in --key.
      - name: The splits are alike and share nothing
        if: ${{ !cancelled() }}
        run: >-
          odsup check data/test.parquet --reference data/train.parquet --key id
          --junit iid/splits.xml --report iid/splits.html

      # To let an intended change through, add a rule such as --tolerance removed_rows=0.01.
      - name: Only ordinary rows were added since the base branch
        if: ${{ !cancelled() && github.event_name == 'pull_request' }}
        env:
          BASE: ${{ github.event.pull_request.base.sha }}
        run: |
          found=$(git ls-tree --name-only "$BASE" data/train.parquet)
          if [ -z "$found" ]; then echo "This is the first version."; exit 0; fi
          # The filters fetch the file from Git LFS, if it is kept there.
          git cat-file --filters "$BASE:data/train.parquet" > "$RUNNER_TEMP/previous.parquet"
          odsup check data/train.parquet --previous "$RUNNER_TEMP/previous.parquet" --key id \
            --junit iid/changes.xml --report iid/changes.html

      - name: Keep the report
        if: ${{ !cancelled() }}
        uses: actions/upload-artifact@v4
        with:
          name: iid-report
          path: iid/
