import re

import great_expectations as gx
from great_expectations.checkpoint import SlackNotificationAction

from odsup_ge.gx import ExpectColumnValuesToBeIid, IidSlackRenderer
from tests.gx.helpers import details, frame_definition, new_context, readings


def test_a_saved_checkpoint_sends_the_finding_to_slacks_webhook(webhook, tmp_path):
    context = new_context(mode="file", project_root_dir=tmp_path)
    expectations = [
        *(ExpectColumnValuesToBeIid(column=name) for name in ("<!channel>", "noise", "absent")),
        gx.expectations.ExpectColumnValuesToBeNull(column="noise"),
    ]
    suite = context.suites.add(gx.ExpectationSuite("suite", expectations))
    definition = gx.ValidationDefinition(name="v", data=frame_definition(context), suite=suite)
    context.validation_definitions.add(definition)
    action = SlackNotificationAction(
        name="slack", slack_webhook=webhook.url, renderer=IidSlackRenderer()
    )
    context.checkpoints.add(
        gx.Checkpoint(name="gate", validation_definitions=[definition], actions=[action])
    )
    assert '"module_name": "odsup_ge.gx"' in next(tmp_path.glob("gx/checkpoints/*")).read_text()

    checkpoint = new_context(mode="file", project_root_dir=tmp_path).checkpoints.get("gate")
    ran = checkpoint.run({"dataframe": readings().rename(columns={"walk": "<!channel>"})})

    (results,) = (suite.results for suite in ran.run_results.values())
    (rejected,) = (r for r in results if r.expectation_config.kwargs["column"] == "<!channel>")
    (message,) = webhook.received
    texts = [block["text"] for block in message["blocks"] if "text" in block]
    plain = [text["text"] for text in texts if text["type"] == "plain_text"][2:]
    assert len(plain) == 2
    assert details(rejected)["findings"][0]["message"] in "\n".join(plain)
    assert any(text.startswith("Could not test") and "'absent'" in text for text in plain)
    assert not any("<!channel>" in text["text"] for text in texts if text["type"] == "mrkdwn")


def test_a_message_with_many_failures_fits_and_says_what_was_left_out(webhook):
    context, names = new_context(), [f"c{number}" for number in range(9)]
    data, definitions = frame_definition(context), []
    for number in range(5):
        expectations = [ExpectColumnValuesToBeIid(column=name) for name in names]
        suite = context.suites.add(gx.ExpectationSuite(f"suite_{number}", expectations))
        definition = gx.ValidationDefinition(name=f"v{number}", data=data, suite=suite)
        definitions.append(context.validation_definitions.add(definition))
    action = SlackNotificationAction(
        name="slack", slack_webhook=webhook.url, renderer=IidSlackRenderer()
    )
    checkpoint = gx.Checkpoint(name="gate", validation_definitions=definitions, actions=[action])
    rows = readings()

    context.checkpoints.add(checkpoint).run(
        {"dataframe": rows.assign(**dict.fromkeys(names, rows["walk"]))}
    )

    (message,) = webhook.received
    texts = [block["text"]["text"] for block in message["blocks"] if "text" in block]
    assert len(message["blocks"]) == 50
    assert all(any(f"suite_{number}" in text for text in texts) for number in range(5))
    n_left_out = int(re.match(r"Left out .*?(\d+) failed expectations", texts[-1])[1])
    assert n_left_out + sum("What to do" in text or "rejected.md" in text for text in texts) == 45
