"""Find where the Nile's yearly flow changed, and draw it. The data is in the public domain."""

from statsmodels.datasets import nile

from odsup_ge import iid_test

flows = nile.load_pandas().data
result = iid_test(flows, order_by="year", show_values=True)

print(f"p = {result.pvalue:.2g}, effect = {result.effect:.2f}")
for finding in result.findings:
    print(finding.message)
result.plot().savefig("nile.png")
