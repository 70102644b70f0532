import json

import pytest

from helpers import MONTH_FLAGS
from metergym.cli.main import main


@pytest.fixture
def command(capsys):
    """Run `metergym ...` in this process. Returns what it printed, parsed if it is JSON, or its one-line error."""

    def run(*words, fails=False):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert bool(status) == fails, err
        if fails:
            assert err.splitlines()[-1].startswith("error: ")
            assert "Traceback" not in err
            return err.splitlines()[-1]
        return json.loads(out) if "--json" in words else out

    return run


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A run folder of the gradient learner on a month. Tests must not change it."""
    folder = tmp_path_factory.mktemp("runs") / "small"
    assert (
        main(
            [
                "train",
                "--algo",
                "gradient",
                "--steps",
                "200000",
                "--set",
                "members=1",
                "--set",
                "variants=2",
                "--out",
                str(folder),
                *MONTH_FLAGS,
            ]
        )
        == 0
    )
    return folder
