"""The sandbox plays both stacks of docs/deploy.md. tests/deploy/test_manual_commands.py checks the rest."""

NO_AWS = """
cp "$DUES/catalog.yaml" .
sam() { :; }
aws() { :; }
dues() { local words="$*"; command dues ${words% --config-env prod} --sandbox "$DUES_URL"; }
"""


def deploy_to_the_sandbox(sh):
    sh(NO_AWS)
