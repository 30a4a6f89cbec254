"""Gate pandas batches with a saved checkpoint, and write Data Docs under ./gx."""

import great_expectations as gx
import numpy as np
import pandas as pd
from great_expectations.checkpoint import UpdateDataDocsAction

from odsup_ge.gx import ExpectColumnValuesToBeIid, IidGuardAction

context = gx.get_context(mode="file", project_root_dir=".")
context.variables.progress_bars = {"globally": False}

asset = context.data_sources.add_or_update_pandas("shop").add_dataframe_asset("orders")
suite = context.suites.add_or_update(
    gx.ExpectationSuite(
        "orders", [ExpectColumnValuesToBeIid(column_list=["price", "country"], show_values=True)]
    )
)
validation = context.validation_definitions.add_or_update(
    gx.ValidationDefinition(
        name="orders", data=asset.add_batch_definition_whole_dataframe("batch"), suite=suite
    )
)
checkpoint = context.checkpoints.add_or_update(
    gx.Checkpoint(
        name="orders",
        validation_definitions=[validation],
        actions=[UpdateDataDocsAction(name="docs"), IidGuardAction()],
    )
)

rng = np.random.default_rng(0)
steady = pd.DataFrame(
    {"price": rng.lognormal(3, 0.5, 1000), "country": rng.choice(["DE", "FR", "IT"], 1000)}
)
repriced = steady.copy()
repriced.loc[600:, "price"] *= 1.5

for name, batch in {"steady": steady, "repriced": repriced}.items():
    outcome = checkpoint.run({"dataframe": batch})
    print(f"{name}: {'passed' if outcome.success else 'failed'}")
    if not outcome.success:
        (suite_result,) = outcome.run_results.values()
        for finding in suite_result.results[0].result["details"]["findings"]:
            print(" ", finding["message"])

print("Data Docs:", context.get_docs_sites_urls()[0]["site_url"])
