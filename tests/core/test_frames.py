"""A table is recognised by what it is, and not by the name of its class."""

import pandas as pd
import pytest

from crowd_gym import InputError
from crowd_gym.core.frames import DATA

TABLE = pd.DataFrame({"worker": ["a", "b"], "to_pandas": [1, 2]})


class Converting:
    def __init__(self, result):
        self._result = result

    def to_pandas(self):
        return self._result


def test_another_librarys_table_is_converted():
    assert DATA("data", Converting(TABLE)) == DATA("data", TABLE)
    assert DATA("data", Converting(TABLE)).table.equals(TABLE)


@pytest.mark.parametrize("value", [type("DataFrame", (), {})(), Converting(TABLE["worker"])])
def test_what_is_no_table_is_rejected(value):
    with pytest.raises(InputError, match="a DataFrame"):
        DATA("data", value)
