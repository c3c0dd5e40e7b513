"""A study's `data`: where a history comes from."""

from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import AfterValidator

from scentree._settings import existing_file
from scentree.data import read_history
from scentree.data.bundled import PREFIX, bundled_history

Data = Annotated[
    str,
    AfterValidator(
        lambda name: name if name.startswith(PREFIX) else str(existing_file(Path(name)))
    ),
]


def history_of(data: Data) -> pd.DataFrame:
    return bundled_history(data) if data.startswith(PREFIX) else read_history(data)
